import { type ReactNode, useState } from "react";
import { dig } from "../../api/json";
import type { ModelUsage, Span } from "../../api/types";
import { Alert } from "../../ui/Alert";
import { Badge } from "../../ui/Badge";
import { count, duration, tokens } from "../../ui/format";
import { Value } from "../../ui/Value";

/** How many children of one span are drawn before the rest are asked for. */
const CHILDREN = 100;

interface RowProps {
  span: Span;
  depth: number;
  from: number;
  length: number;
}

const endOf = (span: Span): number => (span.ended_at ? Date.parse(span.ended_at) : Date.now());

function tokensOf(span: Span): number {
  const own = span.kind === "model" ? tokens((dig(span.output, "usage") ?? {}) as ModelUsage) : 0;
  return (span.children ?? []).reduce((sum, child) => sum + tokensOf(child), own);
}

export function Timeline({ root }: { root: Span }): ReactNode {
  const from = Date.parse(root.started_at);
  return (
    <div className="timeline">
      <div className="span-row columns" aria-hidden="true">
        <span>Call</span>
        <span />
        <span>Took</span>
        <span>Fuel</span>
        <span>Tokens</span>
      </div>
      <Row span={root} depth={0} from={from} length={Math.max(1, endOf(root) - from)} />
    </div>
  );
}

function Row({ span, depth, from, length }: RowProps): ReactNode {
  const [isOpen, setOpen] = useState(false);
  const [shown, setShown] = useState(CHILDREN);
  const { children = [], logs = [] } = span;
  const start = Date.parse(span.started_at);
  const used = tokensOf(span);
  const percent = (ms: number): string => `${Math.min(100, (100 * ms) / length)}%`;
  const isDenied = span.error?.code === "denied" || logs.some((it) => it.level === "denied");
  return (
    <>
      <button className="span-row" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        <span style={{ paddingLeft: `${depth}rem` }}>
          {!span.name.startsWith(`${span.kind} `) && <small>{span.kind}</small>} {span.name}{" "}
          {(isDenied || span.error) && (
            <Badge status={isDenied ? "denied" : span.error?.code === "cancelled" ? "cancelled" : "failed"} />
          )}
        </span>
        <span className="track">
          <span
            className={span.error ? "failed" : span.ended_at ? "" : "running"}
            style={{ marginLeft: percent(start - from), width: percent(endOf(span) - start) }}
          />
        </span>
        <span>{duration(span.started_at, span.ended_at)}</span>
        <span>
          {span.fuel ? (
            <>
              {count(span.fuel)}
              <span className="unseen"> fuel</span>
            </>
          ) : (
            ""
          )}
        </span>
        <span>
          {used ? (
            <>
              {count(used)}
              <span className="unseen"> tokens</span>
            </>
          ) : (
            ""
          )}
        </span>
      </button>
      {isOpen && (
        <div className="span-detail">
          <Alert error={span.error} />
          <div className="pair">
            <Value label="Input" value={span.input ?? undefined} />
            <Value label="Output" value={span.output ?? undefined} />
          </div>
          {logs.length > 0 && (
            <ul className="logs" aria-label="Log">
              {logs.map((note, index) => (
                <li key={index}>
                  <Badge status={note.level ?? "event"} />
                  <pre>{note.message ?? `${note.name} ${JSON.stringify(note.data)}`}</pre>
                </li>
              ))}
            </ul>
          )}
          {depth > 0 && span.entity_id && (
            <a href={`#/${span.kind === "input" ? "inbox" : "runs"}/${span.entity_id}`}>
              Open this {span.kind === "input" ? "request" : "run"}
            </a>
          )}
        </div>
      )}
      {children.slice(0, shown).map((child) => (
        <Row key={child.id} span={child} depth={depth + 1} from={from} length={length} />
      ))}
      {children.length > shown && (
        <button className="quiet" onClick={() => setShown(shown + CHILDREN)}>
          Show more of the {children.length} in {span.name}
        </button>
      )}
    </>
  );
}
