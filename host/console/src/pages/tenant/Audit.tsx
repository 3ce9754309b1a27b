import type { ReactNode } from "react";
import { useList } from "../../api/load";
import type { AuditEntry } from "../../api/types";
import { Badge } from "../../ui/Badge";
import { moment, words } from "../../ui/format";
import { Page } from "../../ui/Page";
import { Table } from "../../ui/Table";

export function Audit(): ReactNode {
  return (
    <Page title="Audit log" about="Who did what, newest first.">
      <Table
        label="Audit log"
        list={useList<AuditEntry>("/audit")}
        rowKey={(it) => it.id}
        columns={{
          When: (it) => moment(it.at),
          Who: (it) => it.actor.replace(/^member:/, ""),
          Did: (it) => words(it.action),
          To: (it) => <code>{it.target}</code>,
          Outcome: (it) =>
            it.error ? (
              <>
                <Badge status="failed" /> {it.error}
              </>
            ) : (
              "Done"
            ),
        }}
        empty="Nothing has been changed here yet. Each change that a member or a key makes is listed."
      />
    </Page>
  );
}
