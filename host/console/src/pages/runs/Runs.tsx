import type { ReactNode } from "react";
import { withQuery } from "../../api/client";
import { useList } from "../../api/load";
import type { Agent, Run } from "../../api/types";
import { go, useRoute } from "../../shell/route";
import { Badge } from "../../ui/Badge";
import { count, dollars, duration, moment, tokens, words } from "../../ui/format";
import { Page } from "../../ui/Page";
import { Select } from "../../ui/Select";
import { Table } from "../../ui/Table";

const STATUSES = [
  "queued",
  "running",
  "waiting_for_input",
  "processing_input",
  "sleeping",
  "completed",
  "failed",
  "cancelled",
];
const FILTERS = ["status", "agent_id", "thread_id", "end_user"];
const POLL_MS = 3000;

export function Runs(): ReactNode {
  const { query } = useRoute();
  const filters = Object.fromEntries(FILTERS.map((name) => [name, query.get(name) ?? ""]));
  const list = useList<Run>(withQuery("/runs", filters), { every: POLL_MS });
  const agents = useList<Agent>("/agents", { all: true }).data ?? [];
  const filter = (name: string): { value: string; onChange: (value: string) => void } => ({
    value: filters[name] ?? "",
    onChange: (value) => go(withQuery("/runs", { ...filters, [name]: value })),
  });
  return (
    <Page title="Runs" about="Every execution of a tool, a workflow or an agent.">
      <div className="filters">
        <Select
          label="Status"
          {...filter("status")}
          options={[["", "Any"], ...STATUSES.map((it): [string, string] => [it, words(it)])]}
        />
        <Select
          label="Agent"
          {...filter("agent_id")}
          options={[["", "Any"], ...agents.map((it): [string, string] => [it.id, it.name])]}
        />
        <TextFilter label="Thread" {...filter("thread_id")} />
        <TextFilter label="End user" {...filter("end_user")} />
      </div>
      <Table
        label="Runs"
        list={list}
        rowKey={(it) => it.id}
        columns={{
          Run: (it) => (
            <a href={`#/runs/${it.id}`}>{agents.find((agent) => agent.id === it.agent_id)?.name ?? it.target}</a>
          ),
          Status: (it) => <Badge status={it.status} />,
          Started: (it) => moment(it.created_at),
          Took: (it) => duration(it.created_at, it.ended_at),
          Fuel: (it) => count(it.usage.fuel),
          Tokens: (it) => count(tokens(it.usage)),
          Cost: (it) => dollars(it.usage.cost),
        }}
        empty={
          Object.values(filters).some(Boolean) ? (
            <>
              No run fits these filters. <a href="#/runs">Clear them.</a>
            </>
          ) : (
            <>
              Nothing has run yet. <a href="#/chat">Chat with an agent</a>, or <a href="#/components">try a tool</a>.
            </>
          )
        }
      />
    </Page>
  );
}

function TextFilter({
  label,
  value,
  onChange,
}: {
  label: string;
  value: string;
  onChange: (value: string) => void;
}): ReactNode {
  return (
    <label className="select">
      {label}
      <input
        key={value}
        placeholder="Its exact id"
        defaultValue={value}
        onBlur={(event) => event.target.value !== value && onChange(event.target.value)}
        onKeyDown={(event) => event.key === "Enter" && onChange(event.currentTarget.value)}
      />
    </label>
  );
}
