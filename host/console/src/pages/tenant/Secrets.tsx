import type { ReactNode } from "react";
import { path, useClient } from "../../api/client";
import { useList } from "../../api/load";
import type { Secret } from "../../api/types";
import { FormButton } from "../../form/FormButton";
import { named } from "../../form/named";
import { Action } from "../../ui/Action";
import { moment } from "../../ui/format";
import { Page } from "../../ui/Page";
import { Table } from "../../ui/Table";

const SECRET = {
  type: "object",
  required: ["name", "value"],
  properties: {
    name: { type: "string", description: "Letters, digits and hyphens." },
    value: { type: "string", format: "password", description: "It is never shown again." },
    hosts: {
      type: "array",
      description: "The only hosts that get the value, such as api.example.com.",
      items: { type: "string", title: "Host" },
    },
  },
};

export function Secrets(): ReactNode {
  const client = useClient();
  const list = useList<Secret>("/secrets");
  const save = async ({ name, ...secret }: { name?: string }): Promise<void> => {
    await client.send("PUT", path`/secrets/${named("name", name)}`, secret);
    list.reload();
  };
  return (
    <Page
      title="Secrets"
      about="Components get a placeholder. The value is put in as a request leaves."
      actions={<FormButton label="Add secret" needs="developer" schema={SECRET} submitLabel="Save" submit={save} />}
    >
      <Table
        label="Secrets"
        list={list}
        rowKey={(it) => it.name}
        columns={{
          Name: (it) => it.name,
          "Goes to": (it) => it.hosts.join(", ") || "No host",
          Set: (it) => moment(it.updated_at),
        }}
        actions={({ name, hosts }) => (
          <>
            <FormButton
              label="Replace"
              look="quiet"
              needs="developer"
              schema={SECRET}
              initial={{ name, hosts }}
              submitLabel="Save"
              submit={save}
            />
            <Action
              label="Remove"
              look="quiet danger"
              needs="developer"
              confirm={`Components that use ${name} will fail.`}
              act={() => client.send("DELETE", path`/secrets/${name}`).then(list.reload)}
            />
          </>
        )}
        empty="There are no secrets yet. Add one when a component asks for it, and grant it on the component's page."
      />
    </Page>
  );
}
