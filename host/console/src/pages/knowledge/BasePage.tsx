import { type ReactNode, useState } from "react";
import { path, useClient, withQuery } from "../../api/client";
import { useList } from "../../api/load";
import type { KnowledgeDocument, Passage } from "../../api/types";
import { named } from "../../form/named";
import { SchemaForm } from "../../form/SchemaForm";
import { useMay } from "../../shell/session";
import { Action, useAttempt } from "../../ui/Action";
import { Alert } from "../../ui/Alert";
import { DropZone, UploadProgress } from "../../ui/DropZone";
import { moment } from "../../ui/format";
import { Card, Page } from "../../ui/Page";
import { Table } from "../../ui/Table";

const SEARCH = { type: "object", properties: { query: { type: "string", title: "Words, or a question" } } };

export function BasePage({ id: name }: { id: string }): ReactNode {
  const client = useClient();
  const route = path`/knowledge-bases/${name}/documents`;
  const list = useList<KnowledgeDocument>(route);
  const { isBusy, error, attempt } = useAttempt();
  const [progress, setProgress] = useState({ name: "", share: 0 });
  const add = (files: File[]): void =>
    void attempt(async () => {
      for (const file of files) {
        const report = (share: number): void => setProgress({ name: file.name, share });
        report(0);
        await client.upload(withQuery(route, { source: file.name }), file, file.type || "text/plain", report);
        list.reload();
      }
    });
  return (
    <Page title={name} back={["Knowledge", "#/knowledge"]}>
      {useMay("developer") && (
        <DropZone
          multiple
          hint="Text, Markdown, HTML or PDF. A file replaces the document of the same name."
          onFiles={add}
        />
      )}
      {isBusy && <UploadProgress {...progress} then="Reading" />}
      <Alert error={error} />
      <Table
        label="Documents"
        list={list}
        rowKey={(it) => it.source}
        columns={{ Document: (it) => it.source, Passages: (it) => it.passages, Added: (it) => moment(it.created_at) }}
        actions={({ source }) => (
          <Action
            label="Remove"
            look="quiet danger"
            needs="developer"
            confirm={`${source} is no longer searched.`}
            act={() => client.send("DELETE", withQuery(route, { source })).then(list.reload)}
          />
        )}
        empty="There are no documents yet. Upload some, then try a search."
      />
      {useMay("runner") && <Search name={name} />}
    </Page>
  );
}

function Search({ name }: { name: string }): ReactNode {
  const client = useClient();
  const [passages, setPassages] = useState<Passage[]>();
  const search = async ({ query }: { query?: string }): Promise<void> => {
    const found = await client.get<{ passages: Passage[] }>(
      path`/knowledge-bases/${name}/search?query=${named("query", query)}`,
    );
    setPassages(found.passages);
  };
  return (
    <Card title="Try a search">
      <SchemaForm
        schema={SEARCH}
        submitLabel="Search"
        submit={search}
        done={passages?.length ? undefined : "Nothing was found."}
      />
      {passages?.map((it) => (
        <blockquote key={`${it.position} ${it.source}`}>
          <small>
            {it.source}, passage {it.position}
          </small>
          <p className="written">{it.text}</p>
        </blockquote>
      ))}
    </Card>
  );
}
