import type { ReactNode } from "react";
import { path, useClient } from "../../api/client";
import { useList } from "../../api/load";
import type { KnowledgeBase } from "../../api/types";
import { FormButton } from "../../form/FormButton";
import { go } from "../../shell/route";
import { Action } from "../../ui/Action";
import { moment } from "../../ui/format";
import { Page } from "../../ui/Page";
import { Table } from "../../ui/Table";

const NEW_BASE = {
  type: "object",
  required: ["name"],
  properties: {
    name: { type: "string", description: "Letters, digits and hyphens." },
    description: { type: "string" },
    embedding_model: {
      type: "modelSelector",
      modelType: "embedding",
      description: "With one, search also goes by meaning. It can't be changed later.",
    },
  },
};

export function Bases(): ReactNode {
  const client = useClient();
  const list = useList<KnowledgeBase>("/knowledge-bases");
  const create = (value: object): Promise<void> =>
    client.send<KnowledgeBase>("POST", "/knowledge-bases", value).then((it) => go(path`/knowledge/${it.name}`));
  return (
    <Page
      title="Knowledge"
      about="Documents that agents can search."
      actions={
        <FormButton
          label="New knowledge base"
          needs="developer"
          schema={NEW_BASE}
          submitLabel="Create"
          submit={create}
        />
      }
    >
      <Table
        label="Knowledge bases"
        list={list}
        rowKey={(it) => it.name}
        columns={{
          Name: (it) => (
            <>
              <a href={path`#/knowledge/${it.name}`}>{it.name}</a>
              <small className="line">{it.description}</small>
            </>
          ),
          "Searched by": (it) => (it.embedding_model ? `Words, and meaning (${it.embedding_model})` : "Words"),
          Made: (it) => moment(it.created_at),
        }}
        actions={(it) => (
          <Action
            label="Delete"
            look="quiet danger"
            needs="developer"
            confirm={`${it.name} and all its documents are deleted for good.`}
            act={() => client.send("DELETE", path`/knowledge-bases/${it.name}`).then(list.reload)}
          />
        )}
        empty="There are no knowledge bases yet. Make one, add documents, and choose it in an agent's settings."
      />
    </Page>
  );
}
