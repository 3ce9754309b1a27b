import { type ReactNode, useState } from "react";
import { path, useClient } from "../../api/client";
import { dig, pointerKeys, strings } from "../../api/json";
import { useList } from "../../api/load";
import type { Change, Configuration } from "../../api/types";
import { Action } from "../../ui/Action";
import { asText, moment, words } from "../../ui/format";
import { Card } from "../../ui/Page";
import { Select } from "../../ui/Select";
import { Table } from "../../ui/Table";
import type { TabProps } from "./Settings";

export function History({ agent, reload }: TabProps): ReactNode {
  const client = useClient();
  const list = useList<Configuration>(path`/agent-configurations?agent_id=${agent.id}`);
  const restore = async ({ id }: Configuration): Promise<void> => {
    await client.send("POST", path`/agent-configurations/${id}/restore`);
    list.reload();
    reload();
  };
  const [newest, previous] = list.data ?? [];
  return (
    <>
      {list.data && newest && previous && <Diff key={newest.id} all={list.data} initial={[previous.id, newest.id]} />}
      <Table
        label="Versions"
        list={list}
        rowKey={(it) => it.id}
        columns={{
          Version: (it) => it.version,
          Variant: (it) => it.variant,
          "Saved by": (it) => it.created_by.replace(/^member:/, ""),
          Saved: (it) => moment(it.created_at),
        }}
        actions={(it) =>
          it !== newest && (
            <Action
              label="Restore"
              look="quiet"
              needs="developer"
              confirm={`The settings of version ${it.version} are saved as a new version, which applies from the next run.`}
              act={() => restore(it)}
            />
          )
        }
        empty="Each time that you save the settings, a version appears here."
      />
    </>
  );
}

/** A setting by the labels that its form gives it. */
function settingAt(pointer: string, schema: unknown): string {
  let field = schema;
  const labels = pointerKeys(pointer).map((key) => {
    field = dig(field, "properties", key);
    return strings(dig(field, "title"))[0] ?? words(key);
  });
  return labels.join(" › ");
}

function Diff({ all, initial }: { all: Configuration[]; initial: [string, string] }): ReactNode {
  const [[from, to], setPair] = useState(initial);
  const changes = useList<Change>(path`/agent-configurations/${to}/diff?from=${from}`);
  const options = all.map((it): [string, string] => [it.id, `Version ${it.version} (${it.variant})`]);
  const side = (value: unknown, tone: string): ReactNode =>
    value === undefined ? <small>Not set</small> : <pre className={tone}>{asText(value)}</pre>;
  return (
    <Card title="What changed">
      <div className="filters">
        <Select label="From" value={from} options={options} onChange={(id) => setPair([id, to])} />
        <Select label="To" value={to} options={options} onChange={(id) => setPair([from, id])} />
      </div>
      <div className="diff">
        <Table
          label="Changes"
          list={changes}
          rowKey={(it) => it.path}
          columns={{
            Setting: (it) => settingAt(it.path, all.find(({ id }) => id === to)?.schema),
            Before: (it) => side(it.before, "bad"),
            After: (it) => side(it.after, "good"),
          }}
          empty="These two versions have the same settings."
        />
      </div>
    </Card>
  );
}
