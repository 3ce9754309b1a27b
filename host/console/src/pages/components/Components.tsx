import type { ReactNode } from "react";
import { path } from "../../api/client";
import { useList } from "../../api/load";
import type { Callable, Deployment } from "../../api/types";
import { useMay } from "../../shell/session";
import { Badge } from "../../ui/Badge";
import { moment } from "../../ui/format";
import { Page } from "../../ui/Page";
import { Table } from "../../ui/Table";
import { asks } from "./PermissionList";
import { Try } from "./Try";
import { Upload } from "./Upload";

function permissions({ permissions: asked, grants }: Deployment): string {
  const all = asks(asked);
  return all.length ? `${all.filter((it) => it.isIn(grants)).length} of ${all.length} granted` : "None to grant";
}

export function Components(): ReactNode {
  const list = useList<Deployment>("/components");
  const callables = useList<Callable>("/tools", { all: true }).data ?? [];
  return (
    <Page title="Components" about="The tools and workflows that are deployed here. Each runs in a sandbox.">
      {useMay("developer") && <Upload />}
      <Table
        label="Components"
        list={list}
        rowKey={(it) => `${it.name}@${it.version}`}
        columns={{
          Name: (it) => (
            <>
              <a href={path`#/components/${it.name}/${it.version}`}>{it.name}</a>
              <small className="line">{it.manifest.description}</small>
            </>
          ),
          Version: (it) => (
            <>
              {it.version} {it.deprecated && <Badge status="deprecated" />}
            </>
          ),
          Permissions: permissions,
          Deployed: (it) => moment(it.created_at),
        }}
        empty={
          <>
            Nothing is deployed yet. Upload a file, or use <code>cubby deploy</code>. The stock tools are always there.
          </>
        }
      />
      <div className="narrow">
        <Try choices={callables.filter((it) => it.kind !== "agent")} />
      </div>
    </Page>
  );
}
