import { Graph as Drawing, layout } from "@dagrejs/dagre";
import { isObject, strings } from "../../api/json";
import type { Graph, RunEvent } from "../../api/types";

export const STEP_HEIGHT = 48;
const MARGIN = 8;
const KINDS = ["tool", "node", "workflow", "branch", "gate", "set", "sleep", "fail"];

export interface Point {
  x: number;
  y: number;
}
export interface Layout {
  width: number;
  top: number;
  height: number;
  steps: (Point & { name: string; kind: string; width: number })[];
  edges: { from: string; to: string; isConditional: boolean; points: Point[] }[];
}

/** Places a workflow's steps from left to right. */
export function layOut(graph: Graph): Layout {
  const drawing = new Drawing().setGraph({ rankdir: "LR", nodesep: 24, ranksep: 52, marginx: MARGIN, marginy: MARGIN });
  const steps = Object.entries(graph.steps).map(([name, step], index) => {
    const width = Math.max(104, name.length * 8 + 32);
    // The library keeps nodes in a plain object, where a step called `constructor` would not be safe.
    const id = `step ${index}`;
    drawing.setNode(id, { width, height: STEP_HEIGHT });
    return { id, name, step, width, kind: KINDS.find((it) => it in step) ?? "step" };
  });
  const edges = steps.flatMap((from) => {
    const { next, routes, cases, default: otherwise, on_error } = from.step;
    const conditional = [routes, otherwise, on_error, ...(isObject(cases) ? Object.values(cases) : [])].flatMap(
      strings,
    );
    const targets = steps.filter((to) => [...strings(next), ...conditional].includes(to.name));
    return targets.map((to) => ({ from, to, isConditional: conditional.includes(to.name) }));
  });
  for (const { from, to } of edges) drawing.setEdge(from.id, to.id, {});
  layout(drawing);
  const { width = 0, height = 0 } = drawing.graph();
  // The library's height leaves out the edges that bend around the steps.
  const bends = drawing.edges().flatMap((edge) => drawing.edge(edge).points.map((it: Point) => it.y));
  const top = Math.min(0, ...bends.map((y) => y - MARGIN));
  return {
    width,
    top,
    height: Math.max(height, ...bends.map((y) => y + MARGIN)) - top,
    steps: steps.map(({ id, name, kind, width }) => ({
      name,
      kind,
      width,
      x: drawing.node(id).x,
      y: drawing.node(id).y,
    })),
    edges: edges.map(({ from, to, isConditional }) => ({
      from: from.name,
      to: to.name,
      isConditional,
      points: drawing.edge(from.id, to.id).points,
    })),
  };
}

/** How each step of the run's own graph stands, and which edges the run went along. */
export function pathTaken(
  events: RunEvent[],
  edges: Layout["edges"],
): { states: Map<string, string>; taken: Set<object> } {
  const states = new Map<string, string>();
  const taken = new Set<object>();
  const names = new Map<string, string>();
  // Events don't say which step led to which. A step is taken to follow those that have ended and not
  // yet been followed; an edge without a condition is taken whenever both its ends have run.
  const unfollowed = new Set<string>();
  const root = events[0]?.span;
  for (const event of events) {
    const name = names.get(event.span);
    if (event.type === "started" && event.kind === "step" && event.parent === root) {
      const followed = edges.filter(
        (it) => it.to === event.name && (it.isConditional ? unfollowed : states).has(it.from),
      );
      const fanned = edges.filter((it) => it.to === event.name && states.has(it.from)).slice(0, 1);
      for (const edge of followed.length ? followed : fanned) {
        taken.add(edge);
        unfollowed.delete(edge.from);
      }
      names.set(event.span, event.name);
      states.set(event.name, "running");
    } else if (event.type === "ended" && name !== undefined) {
      states.set(name, event.error ? (event.error.code === "cancelled" ? "cancelled" : "failed") : "completed");
      unfollowed.add(name);
    }
  }
  return { states, taken };
}
