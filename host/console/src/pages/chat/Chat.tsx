import { type ReactNode, useEffect, useRef, useState } from "react";
import { path, useClient, withQuery } from "../../api/client";
import { useList } from "../../api/load";
import type { Profile, Run } from "../../api/types";
import { go, useRoute } from "../../shell/route";
import { useMe } from "../../shell/session";
import { useAttempt } from "../../ui/Action";
import { Alert } from "../../ui/Alert";
import { moment } from "../../ui/format";
import { Avatar } from "../../ui/Tile";
import { recallSent, rememberSent } from "./sent";
import { Turn } from "./Turn";

export function Chat({ agent }: { agent: Profile }): ReactNode {
  const client = useClient();
  const { parts, query } = useRoute();
  const thread = query.get("thread");
  const addressOf = (id?: string | null): string => withQuery(`/${parts.join("/")}`, { thread: id });
  // Staff can list everyone's runs. The start of a thread's id marks those that are their own.
  const owner = `${useMe()?.actor ?? "visitor"}:`;
  const runs = useList<Run>(path`/runs?agent_id=${agent.id}`);
  const threads = new Map(
    runs.data?.filter((it) => it.thread_id?.startsWith(owner) && !it.parent_id).map((it) => [it.thread_id, it]),
  );
  const turns = useList<Run>(thread && path`/runs?agent_id=${agent.id}&thread_id=${thread}`);
  useEffect(() => {
    document.title = agent.name;
  }, [agent.name]);

  const send = async (message: string): Promise<void> => {
    const thread_id = thread ?? owner + crypto.getRandomValues(new BigUint64Array(1)).join("");
    const run = await client.send<Run>("POST", "/runs", { target: `agent:${agent.id}`, input: { message }, thread_id });
    rememberSent(run.id, message);
    if (thread) turns.reload();
    else go(addressOf(thread_id));
    runs.reload();
  };
  return (
    <div className="chat">
      <div className="chat-title">
        <Avatar agent={agent} />
        <h1>{agent.name}</h1>
      </div>
      <nav className="threads" aria-label="Threads">
        <a className="button" href={`#${addressOf()}`}>
          New thread
        </a>
        {[...threads].map(([id, first]) => (
          <a key={id} href={`#${addressOf(id)}`} aria-current={id === thread ? "page" : undefined}>
            {recallSent(first.id) ?? moment(first.created_at)}
          </a>
        ))}
        {runs.more && (
          <button className="quiet" onClick={runs.more}>
            Older threads
          </button>
        )}
      </nav>
      <div className="transcript" role="log" aria-label="Messages" tabIndex={0}>
        <div>
          <Alert error={turns.error} />
          {!thread && <p className="greeting">{agent.description || "Write a message to begin."}</p>}
          {turns.more && (
            <button className="more" onClick={turns.more}>
              Earlier messages
            </button>
          )}
          {turns.data?.toReversed().map((run) => (
            <Turn key={run.id} listed={run} />
          ))}
        </div>
      </div>
      <Composer send={send} />
    </div>
  );
}

function Composer({ send }: { send: (message: string) => Promise<void> }): ReactNode {
  const [draft, setDraft] = useState("");
  const area = useRef<HTMLTextAreaElement>(null);
  const { isBusy, error, attempt } = useAttempt();
  const submit = (event: { preventDefault: () => void }): void => {
    event.preventDefault();
    area.current?.focus();
    if (draft.trim()) void attempt(() => send(draft).then(() => setDraft((now) => now.replace(draft, ""))));
  };
  return (
    <form className="composer" onSubmit={submit}>
      <Alert error={error} />
      <textarea
        ref={area}
        aria-label="Message"
        placeholder="Write a message"
        rows={1}
        value={draft}
        onChange={(event) => setDraft(event.target.value)}
        onKeyDown={(event) =>
          event.key === "Enter" && !event.shiftKey && !event.nativeEvent.isComposing && submit(event)
        }
      />
      <button className="primary" aria-busy={isBusy}>
        Send
      </button>
    </form>
  );
}
