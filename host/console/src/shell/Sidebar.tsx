import { type ReactNode, useState } from "react";
import { useClient } from "../api/client";
import { useList } from "../api/load";
import type { Me } from "../api/types";
import { FormButton } from "../form/FormButton";
import { Select } from "../ui/Select";
import { useSections } from "./sections";
import { ENVIRONMENTS, type Scope, useMay } from "./session";

const NEW_WORKSPACE = { type: "object", required: ["name"], properties: { name: { type: "string" } } };
const INBOX_POLL_MS = 10_000;

export function Sidebar({ me, switchTo }: { me: Me; switchTo: (scope: Scope) => void }): ReactNode {
  const client = useClient();
  const [isOpen, setOpen] = useState(false);
  const isStaff = useMay("read-only");
  const { sections, current } = useSections(me);
  const workspaces = useList<{ name: string }>(isStaff ? "/workspaces" : null).data?.map((it) => it.name) ?? [
    me.workspace,
  ];
  const pending = useList(isStaff ? "/agent-session-input-requests?status=pending" : null, { every: INBOX_POLL_MS });
  const addWorkspace = async (value: { name: string }): Promise<void> => {
    await client.send("POST", "/workspaces", value);
    switchTo({ ...me, workspace: value.name });
  };
  return (
    <header className={isOpen ? "sidebar open" : "sidebar"}>
      <div className="brand">
        <svg viewBox="0 0 24 24" aria-hidden="true">
          <rect width="24" height="24" rx="6" />
          <path d="M6 6h5v5H6zm7 0h5v5h-5zm-7 7h5v5H6z" />
        </svg>
        Cubby
        <button aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
          Menu
        </button>
      </div>
      <div className="scope">
        <Select
          label="Workspace"
          value={me.workspace}
          options={workspaces}
          onChange={(workspace) => switchTo({ ...me, workspace })}
        />
        <Select
          label="Environment"
          value={me.environment}
          options={ENVIRONMENTS}
          onChange={(environment) => switchTo({ ...me, environment })}
        />
        <FormButton
          label="New workspace"
          look="quiet"
          needs="admin"
          schema={NEW_WORKSPACE}
          submitLabel="Create"
          submit={addWorkspace}
        />
      </div>
      <nav aria-label="Sections">
        {[...new Set(sections.map((it) => it.group))].map((group) => (
          <ul key={group} aria-label={group}>
            {sections
              .filter((it) => it.group === group)
              .map((it) => (
                <li key={it.name}>
                  <a
                    href={`#/${it.name}`}
                    aria-current={it === current ? "page" : undefined}
                    onClick={() => setOpen(false)}
                  >
                    {it.title}
                    {it.name === "inbox" && !!pending.data?.length && (
                      <span className="count">
                        {pending.data.length}
                        {pending.more && "+"}
                      </span>
                    )}
                  </a>
                </li>
              ))}
          </ul>
        ))}
      </nav>
      <form className="account" method="post" action="/logout" onSubmit={() => localStorage.clear()}>
        <span>{me.actor.replace(/^member:/, "")}</span>
        <small>
          {me.role} in {me.tenant}
        </small>
        <button className="quiet">Sign out</button>
      </form>
    </header>
  );
}
