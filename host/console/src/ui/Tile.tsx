import type { ReactNode } from "react";
import type { Profile } from "../api/types";

/** The page may load no image from another host, so a picture at a URL gives way to initials. */
export function Avatar({ agent }: { agent: Profile }): ReactNode {
  if (agent.avatar?.startsWith("data:image/")) return <img className="avatar" src={agent.avatar} alt="" />;
  const initials = agent.name
    .match(/(?<![\p{L}\p{N}])[\p{L}\p{N}]/gu)
    ?.slice(0, 2)
    .join("");
  return (
    <span className="avatar" aria-hidden="true">
      {initials}
    </span>
  );
}

/** An agent in a grid of them. */
export function Tile({ agent, href, children }: { agent: Profile; href: string; children?: ReactNode }): ReactNode {
  return (
    <a className="tile" href={href}>
      <Avatar agent={agent} />
      <div>
        <h2>{agent.name}</h2>
        <p>{agent.description}</p>
        {children}
      </div>
    </a>
  );
}
