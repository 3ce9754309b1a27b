import { type ReactNode, useMemo } from "react";
import type { Graph, RunEvent } from "../../api/types";
import { type Point, STEP_HEIGHT, layOut, pathTaken } from "./layout";

/** A line through the points, with its corners rounded. */
function curve(points: Point[]): string {
  return points
    .map(({ x, y }, index) => {
      const next = points[index + 1];
      if (index === 0 || !next) return `${index === 0 ? "M" : "L"}${x} ${y}`;
      return `Q${x} ${y} ${(x + next.x) / 2} ${(y + next.y) / 2}`;
    })
    .join("");
}

export function GraphView({ graph, events }: { graph: Graph; events: RunEvent[] }): ReactNode {
  const { width, top, height, steps, edges } = useMemo(() => layOut(graph), [graph]);
  const { states, taken } = pathTaken(events, edges);
  return (
    <div className="graph" role="group" aria-label="The workflow's steps" tabIndex={0}>
      <svg width={width} height={height} viewBox={`0 ${top} ${width} ${height}`}>
        {["arrow", "arrow-taken"].map((id) => (
          <marker
            key={id}
            id={id}
            viewBox="0 0 8 8"
            refX="8"
            refY="4"
            markerWidth="9"
            markerHeight="9"
            markerUnits="userSpaceOnUse"
            orient="auto"
          >
            <path d="M0 0L8 4L0 8z" />
          </marker>
        ))}
        {edges.map((edge, index) => (
          <path
            key={index}
            className={taken.has(edge) ? "edge taken" : "edge"}
            d={curve(edge.points)}
            strokeDasharray={edge.isConditional ? "5 4" : undefined}
          />
        ))}
        {steps.map(({ name, kind, x, y, width }) => (
          <g
            key={name}
            className={`step ${states.get(name) ?? ""}`}
            transform={`translate(${x} ${y})`}
            role="img"
            aria-label={`${name}: ${states.get(name) ?? "not reached"}`}
          >
            <rect x={-width / 2} y={-STEP_HEIGHT / 2} width={width} height={STEP_HEIGHT} rx="9" />
            <text y="-3">{name}</text>
            <text y="14" className="kind">
              {states.get(name) ?? kind}
            </text>
          </g>
        ))}
      </svg>
    </div>
  );
}
