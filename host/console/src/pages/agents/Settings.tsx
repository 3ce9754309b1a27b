import { type ReactNode, useState } from "react";
import { path, useClient, withQuery } from "../../api/client";
import { useList, useLoad } from "../../api/load";
import type { Agent, Manifest, Variant } from "../../api/types";
import { SchemaForm } from "../../form/SchemaForm";
import { useMay } from "../../shell/session";
import { Await, Card } from "../../ui/Page";
import { Select } from "../../ui/Select";
import { VariableFields } from "./VariableFields";

export interface TabProps {
  agent: Agent;
  reload: () => void;
}

const ANY_OBJECT = { type: "object" };

export function Settings({ agent, reload }: TabProps): ReactNode {
  const client = useClient();
  const [variant, setVariant] = useState(agent.variant);
  const [variables, setVariables] = useState<Agent["variables"]>();
  const variants = useList<Variant>(path`/agent-configurations/agent/${agent.id}/variants`);
  // The workflow may have moved on to a version whose schema no saved configuration has.
  const manifest = useLoad<Manifest>(agent.workflow && withQuery("/inspections", { target: agent.workflow }));
  const mayEdit = useMay("developer");
  const save = async (value: unknown): Promise<void> => {
    if (variables) await client.send("PATCH", path`/agents/${agent.id}`, { variables });
    await client.send("POST", "/agent-configurations", { agent_id: agent.id, variant, value });
    variants.reload();
    reload();
  };
  const isReady = !agent.workflow || manifest.data || manifest.error;
  return (
    <Await load={{ ...variants, data: isReady ? variants.data : undefined }}>
      {(all) => {
        const latest = all.find((it) => it.variant === variant)?.latest;
        return (
          <div className="narrow">
            <Card>
              {all.length > 1 && (
                <div className="filters">
                  <Select label="Variant" value={variant} options={all.map((it) => it.variant)} onChange={setVariant} />
                  <small>Saving a variant makes it the active one.</small>
                </div>
              )}
              <SchemaForm
                key={variant}
                schema={manifest.data?.config ?? latest?.schema ?? ANY_OBJECT}
                initial={latest?.value}
                variables={Object.keys(agent.variables)}
                submitLabel="Save"
                submit={mayEdit ? save : undefined}
                done="Saved. It applies from the next run."
              >
                <VariableFields
                  schema={manifest.data?.config}
                  values={variables ?? agent.variables}
                  onChange={setVariables}
                />
              </SchemaForm>
            </Card>
          </div>
        );
      }}
    </Await>
  );
}
