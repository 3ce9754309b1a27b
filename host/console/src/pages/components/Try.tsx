import { type ReactNode, useState } from "react";
import { useClient } from "../../api/client";
import type { Run, Schema } from "../../api/types";
import { SchemaForm } from "../../form/SchemaForm";
import { useMay } from "../../shell/session";
import { useRun } from "../../api/follow";
import { Alert } from "../../ui/Alert";
import { Badge } from "../../ui/Badge";
import { Card } from "../../ui/Page";
import { Select } from "../../ui/Select";
import { Value } from "../../ui/Value";

export interface Triable {
  target: string;
  description?: string;
  input?: Schema | null;
}

const ANY_OBJECT = { type: "object" };

/** A form that runs one of some tools and workflows. */
export function Try({ choices, config }: { choices: Triable[]; config?: Schema | null }): ReactNode {
  const client = useClient();
  const [target, setTarget] = useState<string>();
  const [started, setStarted] = useState<Run>();
  const [settings, setSettings] = useState<unknown>();
  const chosen = choices.find((it) => it.target === target) ?? choices[0];
  if (!useMay("runner") || !chosen) return null;
  const start = (input: unknown): Promise<void> =>
    client.send<Run>("POST", "/runs", { target: chosen.target, input, config: settings }).then(setStarted);
  return (
    <Card title="Try it">
      <Select
        label="Tool or workflow"
        value={chosen.target}
        options={choices.map((it) => it.target)}
        onChange={(it) => {
          setTarget(it);
          setStarted(undefined);
        }}
      />
      {chosen.description && <small>{chosen.description}</small>}
      {config && (
        <details className="section">
          <summary>Settings</summary>
          <SchemaForm
            schema={config}
            submitLabel="Use these settings"
            submit={async (value) => setSettings(value)}
            done="The next run here gets them."
          />
        </details>
      )}
      <SchemaForm key={chosen.target} schema={chosen.input ?? ANY_OBJECT} submitLabel="Run" submit={start} />
      {started && <Outcome key={started.id} started={started} />}
    </Card>
  );
}

function Outcome({ started }: { started: Run }): ReactNode {
  const run = useRun(started.id).data ?? started;
  return (
    <div className="fields" role="status">
      <div className="actions">
        <Badge status={run.status} />
        <a href={`#/runs/${run.id}`}>See the run</a>
      </div>
      <Alert error={run.error} />
      {run.status === "completed" && <Value label="Output" value={run.output} />}
    </div>
  );
}
