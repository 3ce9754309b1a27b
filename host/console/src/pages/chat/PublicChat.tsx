import { type ReactNode, useEffect, useMemo, useState } from "react";
import { Client, ClientContext, path } from "../../api/client";
import type { Profile } from "../../api/types";
import { Alert } from "../../ui/Alert";
import { Chat } from "./Chat";

interface Pass {
  token: string;
  agent: Profile;
}

/** A public agent's page. The visitor's token is kept, because their threads belong to it. */
export function PublicChat({ id }: { id: string }): ReactNode {
  const key = `pass:${id}`;
  const [pass, setPass] = useState<Pass | null>(() => JSON.parse(localStorage.getItem(key) ?? "null"));
  const [error, setError] = useState<Error>();
  useEffect(() => {
    if (pass) localStorage.setItem(key, JSON.stringify(pass));
    else new Client({}).send<Pass>("POST", path`/agents/${id}/tokens`).then(setPass, setError);
  }, [id, key, pass]);
  const client = useMemo(
    () => pass && new Client({ Authorization: `Bearer ${pass.token}` }, () => setPass(null)),
    [pass],
  );
  if (error)
    return (
      <main className="alone">
        <h1>This chat is not open</h1>
        <Alert error={error} />
      </main>
    );
  return (
    pass &&
    client && (
      <ClientContext value={client}>
        <main className="public">
          <Chat agent={pass.agent} />
        </main>
      </ClientContext>
    )
  );
}
