import { type ReactNode, useState } from "react";
import { path, useClient } from "../../api/client";
import { hasEnded, useRun } from "../../api/follow";
import { useLoad } from "../../api/load";
import type { Agent, Graph, Replay, Run, Span } from "../../api/types";
import { Action } from "../../ui/Action";
import { Alert } from "../../ui/Alert";
import { Badge } from "../../ui/Badge";
import { Dialog } from "../../ui/Dialog";
import { count, dollars, duration, moment, tokens } from "../../ui/format";
import { Await, Card, Facts, Page } from "../../ui/Page";
import { Value } from "../../ui/Value";
import { RequestForm } from "../inbox/RequestForm";
import { GraphView } from "./GraphView";
import { Timeline } from "./Timeline";

const POLL_MS = 1500;

export function RunPage({ id }: { id: string }): ReactNode {
  const load = useRun(id);
  const every = load.data && !hasEnded(load.data) ? POLL_MS : undefined;
  const trace = useLoad<Span | null>(path`/runs/${id}/trace`, every);
  // A workflow component builds its graph as the run begins, so there is one once a step has started.
  const hasSteps = load.events.some((it) => it.type === "started" && it.kind === "step");
  const graph = useLoad<Graph | null>(hasSteps ? path`/runs/${id}/graph` : null).data;
  const agent = useLoad<Agent>(load.data?.agent_id ? path`/agents/${load.data.agent_id}` : null).data;
  const reload = (): void => {
    load.reload();
    trace.reload();
  };
  return (
    <Await load={load}>
      {(run) => (
        <Page
          title={agent?.name ?? run.target}
          about={<code>{run.id}</code>}
          back={["Runs", "#/runs"]}
          actions={!run.parent_id && <RunActions run={run} reload={reload} />}
        >
          <Card>
            <Facts
              of={{
                Status: <Badge status={run.status} />,
                Started: moment(run.created_at),
                Took: duration(run.created_at, run.ended_at),
                Fuel: count(run.usage.fuel),
                Tokens: count(tokens(run.usage)),
                Cost: dollars(run.usage.cost),
                Thread: run.thread_id && <a href={path`#/runs?thread_id=${run.thread_id}`}>Its runs</a>,
                "Called by": run.parent_id && <a href={`#/runs/${run.parent_id}`}>Another run</a>,
              }}
            />
            <Alert error={run.error} />
          </Card>
          {run.input_requests.map((request) => (
            <RequestForm key={request.id} request={request} onAnswered={reload} />
          ))}
          {graph && (
            <Card title="Graph">
              <GraphView graph={graph} events={load.events} />
            </Card>
          )}
          <Await load={trace}>
            {(root) =>
              root && (
                <Card title="Timeline">
                  <Timeline root={root} />
                </Card>
              )
            }
          </Await>
        </Page>
      )}
    </Await>
  );
}

function RunActions({ run, reload }: { run: Run; reload: () => void }): ReactNode {
  const client = useClient();
  const [replay, setReplay] = useState<Replay>();
  const route = path`/runs/${run.id}`;
  if (!hasEnded(run)) {
    return (
      <Action
        label="Cancel run"
        look="danger"
        needs="runner"
        confirm="The run stops, and its open questions are withdrawn."
        act={() => client.send("POST", `${route}/cancel`).then(reload)}
      />
    );
  }
  const repeat_unknown = run.error?.code === "outcome_unknown";
  return (
    <>
      {run.status === "failed" && (
        <Action
          label="Resume"
          needs="runner"
          confirm={
            repeat_unknown ? "An effect was cut off and may have happened already. Resuming does it again." : undefined
          }
          act={() => client.send("POST", `${route}/resume`, { repeat_unknown }).then(reload)}
        />
      )}
      <Action
        label="Replay"
        needs="developer"
        act={() => client.send<Replay>("POST", `${route}/replay`).then(setReplay)}
      />
      {replay && (
        <Dialog
          title={replay.identical ? "The replay is identical" : "The replay differs"}
          onClose={() => setReplay(undefined)}
        >
          <p>It was executed again from its journal, with no outside effect, and took {count(replay.fuel)} fuel.</p>
          {replay.difference && (
            <p>
              At <code>{replay.difference.step}</code>: {replay.difference.how}
            </p>
          )}
          <Value label="Recorded" value={replay.difference?.recorded} />
          <Value label="Replayed" value={replay.difference?.replayed} />
          {!!replay.not_replayed?.length && <p>Taken as recorded: {replay.not_replayed.join(", ")}.</p>}
        </Dialog>
      )}
    </>
  );
}
