import type { ReactNode } from "react";
import { path } from "../../api/client";
import { useLoad } from "../../api/load";
import type { Agent } from "../../api/types";
import { useMay } from "../../shell/session";
import { words } from "../../ui/format";
import { Await, Page } from "../../ui/Page";
import { NewAgent } from "./Agents";
import { History } from "./History";
import { Profile } from "./Profile";
import { Settings } from "./Settings";
import { Variants } from "./Variants";

const TABS = { settings: Settings, variants: Variants, history: History, profile: Profile };

export function AgentPage({ id, rest: [tab = "settings"] }: { id: string; rest: string[] }): ReactNode {
  const load = useLoad<Agent>(id === "new" ? null : path`/agents/${id}`);
  const mayChat = useMay("runner");
  if (id === "new") return <NewAgent />;
  const Tab = Object.entries(TABS).find(([name]) => name === tab)?.[1] ?? Settings;
  return (
    <Await load={load}>
      {(agent) => (
        <Page
          title={agent.name}
          about={agent.description || agent.workflow}
          back={["Agents", "#/agents"]}
          actions={
            <>
              <a className="button" href={`#/runs?agent_id=${agent.id}`}>
                See its runs
              </a>
              {mayChat && agent.workflow && (
                <a className="button primary" href={`#/chat/${agent.id}`}>
                  Open chat
                </a>
              )}
            </>
          }
        >
          <nav className="tabs" aria-label="Agent">
            {Object.keys(TABS).map((name) => (
              <a key={name} href={`#/agents/${agent.id}/${name}`} aria-current={name === tab ? "page" : undefined}>
                {words(name)}
              </a>
            ))}
          </nav>
          <Tab agent={agent} reload={load.reload} />
        </Page>
      )}
    </Await>
  );
}
