import { type ReactNode, useState } from "react";
import { path, useClient } from "../../api/client";
import { useList } from "../../api/load";
import type { Model } from "../../api/types";
import { FormButton } from "../../form/FormButton";
import { named } from "../../form/named";
import { Action } from "../../ui/Action";
import { Badge } from "../../ui/Badge";
import { Dialog } from "../../ui/Dialog";
import { dollars, words } from "../../ui/format";
import { Page } from "../../ui/Page";
import { Table } from "../../ui/Table";
import { Value } from "../../ui/Value";

/** Sent as a key, it keeps the one that is stored. */
const MASK = "********";
const PROVIDERS = {
  openai: "OpenAI, or a compatible server",
  "openai-responses": "OpenAI Responses",
  anthropic: "Anthropic",
  gemini: "Google Gemini",
  ollama: "Ollama",
  cohere: "Cohere rerank",
};
const SETTINGS = {
  type: { enum: ["chat", "embedding", "rerank"], enumLabels: ["Chat", "Embedding", "Rerank"], default: "chat" },
  provider: { enum: Object.keys(PROVIDERS), enumLabels: Object.values(PROVIDERS), default: "openai" },
  key: { type: "string", format: "password", title: "API key" },
  base_url: {
    type: "string",
    format: "uri",
    title: "Base URL",
    description: "Up to and with the version. Leave it empty for the provider's own.",
  },
  name: { type: "string", title: "Name at the provider", description: "If it differs from the id." },
  fallback: { type: "string", description: "The id of a model to use when this one keeps failing." },
  price: {
    type: "object",
    title: "Dollars per million tokens",
    properties: { input: { type: "number", minimum: 0 }, output: { type: "number", minimum: 0 } },
  },
};
const MODEL = { type: "object", properties: SETTINGS };
const NEW_MODEL = {
  type: "object",
  required: ["id"],
  properties: { id: { type: "string", description: "What agents' settings call it." }, ...SETTINGS },
};

export function Models(): ReactNode {
  const client = useClient();
  const list = useList<Model>("/models");
  const [reply, setReply] = useState<unknown>();
  const save = async ({ id, ...settings }: { id?: string }): Promise<void> => {
    await client.send("PUT", path`/models/${named("id", id)}`, settings);
    list.reload();
  };
  return (
    <Page
      title="Models"
      about="All workspaces share these. A component never sees a model's key."
      actions={<FormButton label="Add model" needs="admin" schema={NEW_MODEL} submitLabel="Save" submit={save} />}
    >
      <Table
        label="Models"
        list={list}
        rowKey={(it) => it.id}
        columns={{
          Model: (it) => (
            <>
              {it.id} {it.shared && <Badge status="shared" />}
              <small className="line">{it.base_url}</small>
            </>
          ),
          Type: (it) => words(it.type),
          Provider: (it) => it.provider,
          "Per million tokens": (it) => `${dollars(it.price?.input)} in, ${dollars(it.price?.output)} out`,
        }}
        actions={(it) => (
          <>
            <Action
              label="Test"
              look="quiet"
              needs="developer"
              act={() => client.send("POST", path`/models/${it.id}/test`).then(setReply)}
            />
            {!it.shared && (
              <FormButton
                label="Edit"
                look="quiet"
                needs="admin"
                schema={MODEL}
                initial={{ ...it, shared: undefined, key: MASK }}
                submitLabel="Save"
                submit={save}
              />
            )}
            {!it.shared && (
              <Action
                label="Remove"
                look="quiet danger"
                needs="admin"
                confirm={`Agents that use ${it.id} will fail until they get another model.`}
                act={() => client.send("DELETE", path`/models/${it.id}`).then(list.reload)}
              />
            )}
          </>
        )}
        empty="There are no models yet. Agents need a chat model: an admin adds one with its provider's key."
      />
      {reply !== undefined && (
        <Dialog title="The model answers" onClose={() => setReply(undefined)}>
          <Value value={reply} />
        </Dialog>
      )}
    </Page>
  );
}
