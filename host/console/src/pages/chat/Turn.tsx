import { type ReactNode, useMemo } from "react";
import { path, useClient } from "../../api/client";
import { hasEnded, useRun } from "../../api/follow";
import { dig, strings } from "../../api/json";
import type { Run } from "../../api/types";
import { useMay } from "../../shell/session";
import { Action } from "../../ui/Action";
import { Alert } from "../../ui/Alert";
import { Badge } from "../../ui/Badge";
import { Markdown } from "../../ui/Markdown";
import { Value } from "../../ui/Value";
import { RequestForm } from "../inbox/RequestForm";
import { recallSent } from "./sent";
import { type Call, transcript } from "./transcript";

/** One message, and all that the agent did about it. */
export function Turn({ listed }: { listed: Run }): ReactNode {
  const client = useClient();
  const { data: run = listed, events, reload } = useRun(listed.id);
  const sent = useMemo(() => recallSent(listed.id), [listed.id]);
  const { asked = sent, parts } = useMemo(() => transcript(events), [events]);
  const isStaff = useMay("read-only");
  const answer = strings(dig(run.output, "message") ?? run.output)[0];
  const last = parts.at(-1);
  // The run's own answer takes the place of the text that was streamed on the way to it.
  const earlier = answer !== undefined && last?.kind === "speech" ? parts.slice(0, -1) : parts;
  return (
    <article className="turn">
      {asked && <p className="asked written">{asked}</p>}
      {earlier.map((part) =>
        part.kind === "call" ? <ToolCall key={part.span} call={part} /> : <Markdown key={part.span} text={part.text} />,
      )}
      {run.status === "completed" && (answer === undefined ? <Value value={run.output} /> : <Markdown text={answer} />)}
      {run.input_requests.map((request) => (
        <RequestForm key={request.id} request={request} onAnswered={reload} />
      ))}
      {run.status === "failed" && <Alert error={run.error} />}
      <div className="actions">
        {run.status === "cancelled" && <small>Stopped.</small>}
        {!hasEnded(run) && (
          <>
            <small>{run.status === "waiting_for_input" ? "Waiting for a person to answer…" : "Working…"}</small>
            <Action
              label="Stop"
              look="quiet"
              needs="user"
              act={() => client.send("POST", path`/runs/${run.id}/cancel`).then(reload)}
            />
          </>
        )}
        {isStaff && (
          <small>
            <a href={`#/runs/${run.id}`}>See the run</a>
          </small>
        )}
      </div>
    </article>
  );
}

function ToolCall({ call: { name, input, end } }: { call: Call }): ReactNode {
  return (
    <details className="call">
      <summary>
        <code>{name}</code> <Badge status={end ? (end.error ? "failed" : "completed") : "running"} />
      </summary>
      <Value label="Input" value={input} />
      <Value label={end?.error ? "Error" : "Output"} value={end?.error?.message ?? end?.output} />
    </details>
  );
}
