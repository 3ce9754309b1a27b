import { type ReactNode, useState } from "react";
import { path, useClient } from "../../api/client";
import { useList } from "../../api/load";
import type { Member, Role, Schema } from "../../api/types";
import { FormButton } from "../../form/FormButton";
import { ROLES } from "../../shell/session";
import { Action } from "../../ui/Action";
import { Copy } from "../../ui/Copy";
import { Dialog } from "../../ui/Dialog";
import { moment, words } from "../../ui/format";
import { Page } from "../../ui/Page";
import { Table } from "../../ui/Table";

type Invited = Member & { invitation_url: string };

const POWERS: Record<Role, string> = {
  user: "chats with agents",
  "read-only": "reads, and changes nothing",
  runner: "starts runs and answers requests",
  developer: "deploys, and configures agents",
  admin: "manages everything",
};

export const roleField = (roles: Role[]): Schema => ({
  enum: roles,
  enumLabels: roles.map((it) => `${words(it)}: ${POWERS[it]}`),
});

const STANDING = {
  role: { ...roleField(ROLES), default: "user" },
  groups: {
    type: "array",
    description: "An agent can be open to some groups only.",
    items: { type: "string", title: "Group" },
  },
};
const MEMBER = { type: "object", properties: STANDING };
const NEW_MEMBER = {
  type: "object",
  required: ["email"],
  properties: { email: { type: "string", format: "email" }, ...STANDING },
};

export function Members(): ReactNode {
  const client = useClient();
  const list = useList<Member>("/members");
  const [invited, setInvited] = useState<Invited>();
  const invite = (route: string, body?: object): Promise<void> =>
    client.send<Invited>("POST", route, body).then(setInvited).then(list.reload);
  return (
    <Page
      title="Members"
      about="The people who can sign in."
      actions={
        <FormButton
          label="Add member"
          needs="admin"
          schema={NEW_MEMBER}
          submitLabel="Add and invite"
          submit={(value: object) => invite("/members", value)}
        />
      }
    >
      <Table
        label="Members"
        list={list}
        rowKey={(it) => it.id}
        columns={{
          Email: (it) => it.email,
          Role: (it) => words(it.role),
          Groups: (it) => it.groups.join(", ") || "–",
          Added: (it) => moment(it.created_at),
        }}
        actions={({ id, email, role, groups }) => (
          <>
            <FormButton
              label="Edit"
              look="quiet"
              needs="admin"
              schema={MEMBER}
              initial={{ role, groups }}
              submitLabel="Save"
              submit={(value) => client.send("PATCH", path`/members/${id}`, value).then(list.reload)}
            />
            <Action label="New link" look="quiet" needs="admin" act={() => invite(path`/members/${id}/invite`)} />
            <Action
              label="Remove"
              look="quiet danger"
              needs="admin"
              confirm={`${email} is signed out, and can't sign in again.`}
              act={() => client.send("DELETE", path`/members/${id}`).then(list.reload)}
            />
          </>
        )}
        empty="Add a member to get a link that you can send them."
      />
      {invited && (
        <Dialog title="Send them this link" onClose={() => setInvited(undefined)}>
          <p>With it, {invited.email} chooses a password. It works once, within a week.</p>
          <Copy label="Invitation" text={invited.invitation_url} />
        </Dialog>
      )}
    </Page>
  );
}
