import { type ReactNode, useState } from "react";
import { path, useClient } from "../../api/client";
import { useList } from "../../api/load";
import type { ApiKey } from "../../api/types";
import { FormButton } from "../../form/FormButton";
import { ROLES, useMe } from "../../shell/session";
import { Action } from "../../ui/Action";
import { Badge } from "../../ui/Badge";
import { Copy } from "../../ui/Copy";
import { Dialog } from "../../ui/Dialog";
import { moment } from "../../ui/format";
import { Page } from "../../ui/Page";
import { Table } from "../../ui/Table";
import { roleField } from "./Members";

/** A key's time of revocation is the server's, and this clock may be a little behind. */
const CLOCK_SLACK_MS = 60_000;
const isRevoked = (key: ApiKey): boolean =>
  !!key.revoked_at && Date.parse(key.revoked_at) <= Date.now() + CLOCK_SLACK_MS;

export function Keys(): ReactNode {
  const client = useClient();
  const me = useMe();
  const list = useList<ApiKey>("/keys");
  const [secret, setSecret] = useState<string>();
  const issue = async (route: string, body?: object): Promise<void> => {
    setSecret((await client.send<{ secret: string }>("POST", route, body)).secret);
    list.reload();
  };
  const schema = {
    type: "object",
    properties: {
      name: { type: "string", description: `What it is for. It acts in the environment ${me?.environment}.` },
      scope: {
        ...roleField(ROLES.slice(1, ROLES.indexOf(me?.role ?? "user") + 1)),
        default: me?.role === "read-only" ? "read-only" : "runner",
      },
      isTied: { type: "boolean", title: `Only in the workspace ${me?.workspace}` },
    },
  };
  const create = ({ isTied, ...key }: { isTied?: boolean }): Promise<void> =>
    issue("/keys", { ...key, workspace: isTied ? me?.workspace : undefined });
  return (
    <Page
      title="API keys"
      about="For programs and the command line."
      actions={<FormButton label="New key" needs="read-only" schema={schema} submitLabel="Create" submit={create} />}
    >
      <Table
        label="API keys"
        list={list}
        rowKey={(it) => it.fingerprint}
        columns={{
          Key: (it) => (
            <>
              {it.name}
              <small className="line">
                <code>{it.fingerprint}</code>
              </small>
            </>
          ),
          Scope: (it) => it.scope,
          "Acts in": (it) => `${it.workspace ?? "All workspaces"}, ${it.environment}`,
          "Last used": (it) => (it.last_used_at ? moment(it.last_used_at) : "Never"),
          Status: (it) =>
            it.revoked_at && !isRevoked(it) ? (
              `Until ${moment(it.revoked_at)}`
            ) : (
              <Badge status={it.revoked_at ? "revoked" : "active"} />
            ),
        }}
        actions={(it) => (
          <>
            {!it.revoked_at && (
              <Action
                label="Rotate"
                look="quiet"
                needs="read-only"
                confirm="You get a new key. This one works for 24 hours more."
                act={() => issue(path`/keys/${it.fingerprint}/rotate`)}
              />
            )}
            {!isRevoked(it) && (
              <Action
                label="Revoke"
                look="quiet danger"
                needs="read-only"
                confirm="Whatever uses this key stops working at once."
                act={() => client.send("DELETE", path`/keys/${it.fingerprint}`).then(list.reload)}
              />
            )}
          </>
        )}
        empty="There are no keys yet. Make one to call Cubby from a program."
      />
      {secret && (
        <Dialog title="Your new key" onClose={() => setSecret(undefined)}>
          <p>Copy it now. It is not shown again.</p>
          <Copy label="Key" text={secret} />
        </Dialog>
      )}
    </Page>
  );
}
