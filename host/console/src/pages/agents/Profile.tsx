import type { ReactNode } from "react";
import { path, useClient } from "../../api/client";
import type { Agent } from "../../api/types";
import { SchemaForm } from "../../form/SchemaForm";
import { go } from "../../shell/route";
import { useMay, useSharedLink } from "../../shell/session";
import { Action } from "../../ui/Action";
import { Copy } from "../../ui/Copy";
import { Card } from "../../ui/Page";
import type { TabProps } from "./Settings";

interface Edited {
  name?: string;
  description?: string;
  avatar?: string;
  workflow?: string;
  access: string;
  groups?: string[];
  end_users_answer: boolean;
  isLimited: boolean;
  rate_limit?: Agent["rate_limit"];
  variables?: { name?: string; value?: string }[];
}

const TEXT = { type: "string" };
const PROFILE = {
  type: "object",
  required: ["name"],
  properties: {
    name: TEXT,
    description: TEXT,
    avatar: {
      ...TEXT,
      title: "Picture",
      description: "A data:image/ URL. For an https: URL the console shows initials.",
    },
    workflow: { ...TEXT, description: "A name with a version, or with a range such as @^1." },
    access: {
      title: "Who may chat",
      enum: ["members", "groups", "public"],
      enumLabels: ["All members", "Members of some groups", "Anyone with the link"],
      default: "members",
    },
    groups: { type: "array", items: { ...TEXT, title: "Group" }, visibleWhen: { field: "access", equals: "groups" } },
    end_users_answer: { type: "boolean", title: "End users answer the agent's questions themselves" },
    isLimited: { type: "boolean", title: "Limit each end user's messages" },
    rate_limit: {
      type: "object",
      visibleWhen: { field: "isLimited", equals: true },
      properties: {
        messages: { type: "integer", default: 100 },
        per: { ...TEXT, description: "Such as 1h or 1d.", default: "1d" },
      },
    },
    variables: {
      type: "array",
      description: "Values for the {{variables}} in the agent's prompts.",
      items: { type: "object", title: "Variable", properties: { name: TEXT, value: TEXT } },
    },
  },
};

function toEdit({
  name,
  description,
  avatar,
  workflow,
  access,
  end_users_answer,
  rate_limit,
  variables,
}: Agent): Edited {
  return {
    name,
    description,
    end_users_answer,
    avatar: avatar ?? undefined,
    workflow: workflow ?? undefined,
    ...(typeof access === "string" ? { access } : { access: "groups", ...access }),
    isLimited: rate_limit !== null,
    ...(rate_limit && { rate_limit }),
    variables: Object.entries(variables).map(([key, value]) => ({ name: key, value })),
  };
}

export function Profile({ agent, reload }: TabProps): ReactNode {
  const client = useClient();
  const route = path`/agents/${agent.id}`;
  const memberLink = useSharedLink(`/chat/${agent.id}`);
  const save = ({ groups = [], isLimited, variables = [], ...edited }: Edited): Promise<void> =>
    client
      .send("PATCH", route, {
        ...edited,
        description: edited.description ?? "",
        avatar: edited.avatar ?? null,
        workflow: edited.workflow === agent.workflow ? undefined : edited.workflow,
        access: edited.access === "groups" ? { groups } : edited.access,
        rate_limit: isLimited ? edited.rate_limit : null,
        variables: Object.fromEntries(variables.filter((it) => it.name).map((it) => [it.name, it.value ?? ""])),
      })
      .then(reload);
  return (
    <div className="narrow">
      <Card>
        <SchemaForm
          schema={PROFILE}
          initial={toEdit(agent)}
          submitLabel="Save"
          submit={useMay("developer") ? save : undefined}
          done="Saved."
        />
      </Card>
      <Card title="Addresses">
        {agent.workflow && <Copy label="Chat page for members" text={memberLink} />}
        {agent.access === "public" && (
          <Copy label="Public chat page" text={`${location.origin}/#/public/${agent.id}`} />
        )}
        <Copy label="Identity (DID)" text={agent.did} />
      </Card>
      <Action
        label="Delete agent"
        look="danger"
        needs="developer"
        confirm={`${agent.name} and its settings are deleted for good.`}
        act={() => client.send("DELETE", route).then(() => go("/agents"))}
      />
    </div>
  );
}
