import { type ReactNode, useMemo, useState } from "react";
import { ApiError, useClient, withQuery } from "../../api/client";
import { useList, useLoad } from "../../api/load";
import type { Agent, Deployment, Manifest } from "../../api/types";
import { SchemaForm } from "../../form/SchemaForm";
import { go, useRoute } from "../../shell/route";
import { useMay } from "../../shell/session";
import { Badge } from "../../ui/Badge";
import { Await, Card, Empty, Page } from "../../ui/Page";
import { Select } from "../../ui/Select";
import { Tile } from "../../ui/Tile";
import { VariableFields } from "./VariableFields";

const USUAL_WORKFLOW = "cubby.react";

export function Agents(): ReactNode {
  const agents = useList<Agent>("/agents", { all: true });
  const mayCreate = useMay("developer");
  return (
    <Page
      title="Agents"
      about="An agent is a workflow with settings of its own."
      actions={
        mayCreate && (
          <a className="button primary" href="#/agents/new">
            New agent
          </a>
        )
      }
    >
      <Await load={agents}>
        {(items) =>
          items.length === 0 ? (
            <Empty>
              There are no agents yet. Add a chat model under <a href="#/models">Models</a>, then choose New agent.
            </Empty>
          ) : (
            <div className="tiles">
              {items.map((agent) => (
                <Tile key={agent.id} agent={agent} href={`#/agents/${agent.id}`}>
                  <small>{agent.workflow ?? "Runs elsewhere"}</small>{" "}
                  {agent.access === "public" && <Badge status="public" />}
                </Tile>
              ))}
            </div>
          )
        }
      </Await>
    </Page>
  );
}

export function NewAgent(): ReactNode {
  const client = useClient();
  const { query } = useRoute();
  const [workflow, setWorkflow] = useState(query.get("workflow") ?? USUAL_WORKFLOW);
  const [profile, setProfile] = useState({ name: "", description: "" });
  const [variables, setVariables] = useState({});
  const deployed = useList<Deployment>("/components", { all: true }).data ?? [];
  const versions = deployed.filter((it) => it.manifest.workflow).map((it) => `${it.name}@${it.version}`);
  const manifest = useLoad<Manifest>(withQuery("/inspections", { target: workflow }));
  const schema = useMemo(() => manifest.data?.config ?? { type: "object", properties: {} }, [manifest.data]);
  const create = async (config: unknown): Promise<void> => {
    if (!profile.name.trim()) {
      document.getElementById("agent-name")?.focus();
      throw new ApiError("Give the agent a name.");
    }
    const agent = await client.send<Agent>("POST", "/agents", { ...profile, workflow, variables, config });
    go(`/agents/${agent.id}`);
  };
  return (
    <Page title="New agent" back={["Agents", "#/agents"]}>
      <div className="narrow">
        <Card>
          <div className="fields">
            <div className="field">
              <label htmlFor="agent-name" className="required">
                Name
              </label>
              <input
                id="agent-name"
                aria-required
                value={profile.name}
                onChange={(event) => setProfile({ ...profile, name: event.target.value })}
              />
            </div>
            <label className="field">
              Description
              <input
                value={profile.description}
                onChange={(event) => setProfile({ ...profile, description: event.target.value })}
              />
            </label>
            <Select
              label="Workflow"
              value={workflow}
              onChange={setWorkflow}
              options={[[USUAL_WORKFLOW, `${USUAL_WORKFLOW} — chats, and uses tools`], ...versions]}
            />
          </div>
        </Card>
        <Await load={manifest}>
          {() => (
            <Card title="Settings">
              <SchemaForm key={workflow} schema={schema} submitLabel="Create agent" submit={create}>
                <VariableFields schema={schema} values={variables} onChange={setVariables} />
              </SchemaForm>
            </Card>
          )}
        </Await>
      </div>
    </Page>
  );
}
