import type { ReactNode } from "react";
import { useList } from "../../api/load";
import type { Profile } from "../../api/types";
import { useMay } from "../../shell/session";
import { Await, Empty, Page } from "../../ui/Page";
import { Tile } from "../../ui/Tile";
import { Chat } from "./Chat";

export function Chats(): ReactNode {
  const agents = useList<Profile>("/agent-profiles");
  const mayCreate = useMay("developer");
  return (
    <Page title="Chat" about="Choose an agent to talk to.">
      <Await load={agents}>
        {(items) =>
          items.length === 0 ? (
            <Empty>
              No agent is open to you here.{" "}
              {mayCreate ? (
                <a href="#/agents/new">Make one.</a>
              ) : (
                "Try another environment, or ask an admin for access."
              )}
            </Empty>
          ) : (
            <div className="tiles">
              {items.map((it) => (
                <Tile key={it.id} agent={it} href={`#/chat/${it.id}`} />
              ))}
            </div>
          )
        }
      </Await>
    </Page>
  );
}

export function ChatPage({ id }: { id: string }): ReactNode {
  const agents = useList<Profile>("/agent-profiles");
  return (
    <Await load={agents}>
      {(items) => {
        const agent = items.find((it) => it.id === id);
        return agent ? (
          <Chat agent={agent} />
        ) : (
          <Page title="Chat">
            <Empty>
              This agent is not open to you. <a href="#/chat">See those that are.</a>
            </Empty>
          </Page>
        );
      }}
    </Await>
  );
}
