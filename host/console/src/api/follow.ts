import { useEffect, useRef, useState, useSyncExternalStore } from "react";
import { ApiError, type Client, path, useClient } from "./client";
import { type Loaded, useLoad } from "./load";
import type { Run, RunEvent } from "./types";

const RECONNECT_MS = 2000;
const POLL_MS = 1500;

export const hasEnded = (run: Run): boolean => run.ended_at !== null;

const nameOf = (block: string): string => /^event: ?(.*)$/m.exec(block)?.[1] ?? "message";

/** Yields a run's events as they arrive. EventSource can't send the headers that name the workspace. */
async function* stream(
  client: Client,
  id: string,
  after: number,
  signal: AbortSignal,
): AsyncGenerator<RunEvent[] | "ended"> {
  const response = await client.open(path`/runs/${id}/events`, { signal, headers: { "Last-Event-ID": String(after) } });
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    const blocks = (rest + chunk.value).split("\n\n");
    rest = blocks.pop() ?? "";
    const lines = blocks.filter((block) => nameOf(block) === "message").flatMap((block) => block.split("\n"));
    yield lines.filter((line) => line.startsWith("data:")).map((line) => JSON.parse(line.slice(5)));
    if (blocks.some((block) => nameOf(block) === "run")) yield "ended";
  }
}

function onVisibilityChange(notify: () => void): () => void {
  document.addEventListener("visibilitychange", notify);
  return () => document.removeEventListener("visibilitychange", notify);
}

/** A run and its events, kept current until it ends. Key the component by the run's id. */
export function useRun(id: string): Loaded<Run> & { events: RunEvent[] } {
  const client = useClient();
  const [events, setEvents] = useState<RunEvent[]>([]);
  const [isOver, setOver] = useState(false);
  // An end user gets no event when a run begins to wait for them, so the run itself is polled.
  const run = useLoad<Run>(path`/runs/${id}`, isOver ? undefined : POLL_MS);
  // A browser has six connections to a host over HTTP/1.1. Queued runs and hidden tabs must not hold them all.
  const isShown = useSyncExternalStore(onVisibilityChange, () => !document.hidden);
  const follows = isShown && !isOver && run.data !== undefined && run.data.status !== "queued" && !run.data.parent_id;
  // A child's events are its root's, so no stream tells of its end.
  if (!isOver && run.data?.parent_id && hasEnded(run.data)) setOver(true);
  const lastId = useRef(0);
  useEffect(() => {
    if (!follows) return;
    const stop = new AbortController();
    const follow = async (): Promise<void> => {
      try {
        for await (const batch of stream(client, id, lastId.current, stop.signal)) {
          if (batch === "ended") return setOver(true);
          lastId.current = batch.at(-1)?.id ?? lastId.current;
          if (batch.length) setEvents((old) => old.concat(batch));
        }
      } catch (error) {
        if (error instanceof ApiError && [400, 401, 403, 404].includes(error.status)) return setOver(true);
      }
      if (!stop.signal.aborted) setTimeout(() => void follow(), RECONNECT_MS);
    };
    void follow();
    return () => stop.abort();
  }, [client, id, follows]);
  const reload = (): void => {
    setOver(false);
    run.reload();
  };
  return { ...run, events, reload };
}
