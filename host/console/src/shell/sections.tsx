import type { ReactNode } from "react";
import type { Me, Role } from "../api/types";
import { AgentPage } from "../pages/agents/AgentPage";
import { Agents } from "../pages/agents/Agents";
import { ChatPage, Chats } from "../pages/chat/Chats";
import { ComponentPage } from "../pages/components/ComponentPage";
import { Components } from "../pages/components/Components";
import { Inbox, RequestPage } from "../pages/inbox/Inbox";
import { BasePage } from "../pages/knowledge/BasePage";
import { Bases } from "../pages/knowledge/Bases";
import { RunPage } from "../pages/runs/RunPage";
import { Runs } from "../pages/runs/Runs";
import { Audit } from "../pages/tenant/Audit";
import { Keys } from "../pages/tenant/Keys";
import { Members } from "../pages/tenant/Members";
import { Models } from "../pages/tenant/Models";
import { Secrets } from "../pages/tenant/Secrets";
import { Usage } from "../pages/tenant/Usage";
import { Empty, Page } from "../ui/Page";
import { useRoute } from "./route";
import { ROLES } from "./session";

export interface Section {
  name: string;
  title: string;
  group: string;
  roles: Role[];
  List: () => ReactNode;
  Item?: (props: { id: string; rest: string[] }) => ReactNode;
}

const STAFF = ROLES.slice(1);
const SECTIONS: Section[] = [
  { name: "agents", title: "Agents", group: "Work", roles: STAFF, List: Agents, Item: AgentPage },
  {
    name: "chat",
    title: "Chat",
    group: "Work",
    roles: ROLES.filter((it) => it !== "read-only"),
    List: Chats,
    Item: ChatPage,
  },
  { name: "inbox", title: "Inbox", group: "Work", roles: STAFF, List: Inbox, Item: RequestPage },
  { name: "runs", title: "Runs", group: "Work", roles: STAFF, List: Runs, Item: RunPage },
  { name: "components", title: "Components", group: "Library", roles: STAFF, List: Components, Item: ComponentPage },
  { name: "knowledge", title: "Knowledge", group: "Library", roles: STAFF, List: Bases, Item: BasePage },
  { name: "models", title: "Models", group: "Library", roles: STAFF, List: Models },
  { name: "secrets", title: "Secrets", group: "Library", roles: STAFF, List: Secrets },
  { name: "keys", title: "API keys", group: "Manage", roles: STAFF, List: Keys },
  { name: "members", title: "Members", group: "Manage", roles: ["admin"], List: Members },
  { name: "usage", title: "Usage", group: "Manage", roles: STAFF, List: Usage },
  { name: "audit", title: "Audit log", group: "Manage", roles: ["read-only", "admin"], List: Audit },
];

/** The sections that are open to a member, and the one that the address names. */
export function useSections(me: Me): { sections: Section[]; current?: Section } {
  const [name] = useRoute().parts;
  const sections = SECTIONS.filter((it) => it.roles.includes(me.role));
  return { sections, current: sections.find((it) => !name || it.name === name) };
}

export function CurrentPage({ me }: { me: Me }): ReactNode {
  const [, id, ...rest] = useRoute().parts;
  const { current } = useSections(me);
  if (current) return id && current.Item ? <current.Item id={id} rest={rest} /> : <current.List />;
  return (
    <Page title="Nothing here">
      <Empty>
        There is no such page, or your role can't open it. <a href="#/">Go to the start</a>.
      </Empty>
    </Page>
  );
}
