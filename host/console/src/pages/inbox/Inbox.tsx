import { type ReactNode, useState } from "react";
import { path, withQuery } from "../../api/client";
import { useList, useLoad } from "../../api/load";
import type { InputRequest } from "../../api/types";
import { useSharedLink } from "../../shell/session";
import { Badge } from "../../ui/Badge";
import { Copy } from "../../ui/Copy";
import { moment } from "../../ui/format";
import { Await, Card, Empty, Page } from "../../ui/Page";
import { Select } from "../../ui/Select";
import { RequestForm, titleOf } from "./RequestForm";

const POLL_MS = 5000;

export function Inbox(): ReactNode {
  const [status, setStatus] = useState("pending");
  const list = useList<InputRequest>(withQuery("/agent-session-input-requests", { status }), { every: POLL_MS });
  return (
    <Page title="Inbox" about="Questions that agents and workflows have for a person.">
      <div className="filters">
        <Select
          label="Show"
          value={status}
          onChange={setStatus}
          options={[
            ["pending", "Waiting for an answer"],
            ["resolved", "Answered"],
            ["expired", "Expired"],
            ["", "All"],
          ]}
        />
      </div>
      <Await load={list}>
        {(items) =>
          items.length === 0 ? (
            <Empty>Nothing here. When a run needs a decision, its question appears in this list.</Empty>
          ) : (
            <div className="rows">
              {items.map((it) => (
                <a key={it.id} className="tile" href={`#/inbox/${it.id}`}>
                  <div>
                    <h2>{titleOf(it)}</h2>
                    <p>{it.message}</p>
                    <small>{moment(it.created_at)}</small>
                  </div>
                  <Badge status={it.status} />
                </a>
              ))}
            </div>
          )
        }
      </Await>
      {list.more && (
        <button className="more" onClick={list.more}>
          Show more
        </button>
      )}
    </Page>
  );
}

export function RequestPage({ id }: { id: string }): ReactNode {
  const load = useLoad<InputRequest>(path`/agent-session-input-requests/${id}`, POLL_MS);
  const link = useSharedLink(path`/inbox/${id}`);
  return (
    <Page
      title="Input request"
      about={load.data && `Asked ${moment(load.data.created_at)}`}
      back={["Inbox", "#/inbox"]}
      actions={
        load.data && (
          <a className="button" href={`#/runs/${load.data.run_id}`}>
            See the run
          </a>
        )
      }
    >
      <Await load={load}>
        {(request) => (
          <div className="narrow">
            <RequestForm request={request} onAnswered={load.reload} />
            <Card>
              <Copy label="Link for a colleague" text={link} />
            </Card>
          </div>
        )}
      </Await>
    </Page>
  );
}
