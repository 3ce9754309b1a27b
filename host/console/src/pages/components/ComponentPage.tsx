import { type ReactNode, useState } from "react";
import { path, useClient } from "../../api/client";
import { useList, useLoad } from "../../api/load";
import type { Deployment } from "../../api/types";
import { go } from "../../shell/route";
import { useMay } from "../../shell/session";
import { Action } from "../../ui/Action";
import { Badge } from "../../ui/Badge";
import { moment } from "../../ui/format";
import { Await, Card, Facts, Page } from "../../ui/Page";
import { PermissionList } from "./PermissionList";
import { type Triable, Try } from "./Try";

function triables({ name, version, manifest }: Deployment): Triable[] {
  const tools = (manifest.tools ?? []).map((tool) => ({ ...tool, target: `${name}@${version}#${tool.name}` }));
  return manifest.workflow ? [{ target: `${name}@${version}`, input: manifest.workflow.input }, ...tools] : tools;
}

export function ComponentPage({ id: name, rest: [version = ""] }: { id: string; rest: string[] }): ReactNode {
  const client = useClient();
  const route = path`/components/${name}/${version}`;
  const load = useLoad<Deployment>(route);
  const versions = useList<Deployment>(path`/components?name=${name}`, { all: true }).data ?? [];
  const mayEdit = useMay("developer");
  const [edited, setEdited] = useState<Deployment["grants"]>();
  const change = (body: object): Promise<void> => client.send("PATCH", route, body).then(load.reload);
  return (
    <Await load={load}>
      {(it) => (
        <Page
          title={name}
          about={it.manifest.description}
          back={["Components", "#/components"]}
          actions={
            <>
              <Action
                label="Delete"
                look="danger"
                needs="developer"
                confirm={`Version ${version} is removed for good.`}
                act={() => client.send("DELETE", route).then(() => go("/components"))}
              />
              <Action
                label={it.deprecated ? "Reinstate" : "Deprecate"}
                needs="developer"
                act={() => change({ deprecated: !it.deprecated })}
              />
              {mayEdit && it.manifest.workflow && (
                <a className="button primary" href={path`#/agents/new?workflow=${`${name}@${version}`}`}>
                  Make an agent
                </a>
              )}
            </>
          }
        >
          <nav className="tabs" aria-label="Versions">
            {versions.toReversed().map((other) => (
              <a
                key={other.version}
                href={path`#/components/${name}/${other.version}`}
                aria-current={other.version === version ? "page" : undefined}
              >
                {other.version}
              </a>
            ))}
          </nav>
          <div className="narrow">
            <Card>
              <Facts
                of={{
                  Deployed: moment(it.created_at),
                  Status: <Badge status={it.deprecated ? "deprecated" : "active"} />,
                  Digest: <code title={it.digest}>{it.digest.slice(0, 23)}…</code>,
                }}
              />
            </Card>
            <Card
              title="Permissions"
              actions={
                edited && (
                  <Action
                    label="Save permissions"
                    look="primary"
                    needs="developer"
                    act={() => change({ grants: edited }).then(() => setEdited(undefined))}
                  />
                )
              }
            >
              <PermissionList
                asked={it.permissions}
                grants={edited ?? it.grants}
                onChange={mayEdit ? setEdited : undefined}
              />
            </Card>
            <Try choices={triables(it)} config={it.manifest.config} />
          </div>
        </Page>
      )}
    </Await>
  );
}
