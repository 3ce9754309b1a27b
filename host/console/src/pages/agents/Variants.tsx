import type { ReactNode } from "react";
import { path, useClient } from "../../api/client";
import { useList } from "../../api/load";
import type { Variant } from "../../api/types";
import { FormButton } from "../../form/FormButton";
import { named } from "../../form/named";
import { Action } from "../../ui/Action";
import { Badge } from "../../ui/Badge";
import { count, dollars, tokens } from "../../ui/format";
import { Table } from "../../ui/Table";
import type { TabProps } from "./Settings";

const NEW_VARIANT = {
  type: "object",
  required: ["variant"],
  properties: {
    variant: {
      type: "string",
      title: "Name",
      description: "It starts as a copy of the active variant, and becomes active.",
    },
  },
};

export function Variants({ agent, reload }: TabProps): ReactNode {
  const client = useClient();
  const list = useList<Variant>(path`/agent-configurations/agent/${agent.id}/variants`);
  const variants = list.data ?? [];
  const refresh = (): void => {
    list.reload();
    reload();
  };
  const change = (settings: object): Promise<void> =>
    client.send("PATCH", path`/agents/${agent.id}`, settings).then(refresh);
  const add = async ({ variant }: { variant?: string }): Promise<void> => {
    const value = variants.find((it) => it.variant === agent.variant)?.latest.value ?? {};
    await client.send("POST", "/agent-configurations", {
      agent_id: agent.id,
      variant: named("variant", variant),
      value,
    });
    refresh();
  };
  const weights = Object.fromEntries(
    variants.map((it) => [it.variant, { type: "integer", minimum: 0, title: `Weight of ${it.variant}` }]),
  );
  const split = (value: Record<string, number>): Promise<void> =>
    change({ split: Object.fromEntries(Object.entries(value).filter(([, weight]) => weight)) });
  const total = Object.values(agent.split).reduce((sum, it) => sum + it, 0);
  return (
    <>
      <div className="actions toolbar">
        <FormButton
          label="New variant"
          look="plain"
          needs="developer"
          schema={NEW_VARIANT}
          submitLabel="Create"
          submit={add}
        />
        {variants.length > 1 && (
          <FormButton
            label="Split new threads"
            look="plain"
            needs="developer"
            schema={{ type: "object", properties: weights }}
            initial={agent.split}
            submitLabel="Save"
            submit={split}
          />
        )}
      </div>
      <Table
        label="Variants"
        list={list}
        rowKey={(it) => it.variant}
        columns={{
          Variant: (it) => (
            <>
              {it.variant} {it.active && <Badge status="active" />}
            </>
          ),
          Share: (it) => `${Math.round(100 * (total ? (agent.split[it.variant] ?? 0) / total : Number(it.active)))}%`,
          Version: (it) => it.latest.version,
          Runs: (it) => count(it.runs),
          "Failure rate": (it) => (it.runs ? `${Math.round((100 * it.failed_runs) / it.runs)}%` : "–"),
          Tokens: (it) => count(tokens(it)),
          Cost: (it) => dollars(it.cost),
          "Cost per run": (it) => (it.runs ? dollars((it.cost ?? 0) / it.runs) : "–"),
        }}
        actions={(it) =>
          (!it.active || total > 0) && (
            <Action label="Use only this" look="quiet" needs="developer" act={() => change({ variant: it.variant })} />
          )
        }
        empty="Save the agent's settings to make its first variant."
      />
    </>
  );
}
