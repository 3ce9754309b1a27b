import { type ReactNode, useEffect, useMemo, useState } from "react";
import { ApiError, Client, ClientContext } from "../api/client";
import { useLoad } from "../api/load";
import type { Me } from "../api/types";
import { PublicChat } from "../pages/chat/PublicChat";
import { Alert } from "../ui/Alert";
import { Boundary } from "./Boundary";
import { go, useRoute } from "./route";
import { MeContext, type Scope } from "./session";
import { Sidebar } from "./Sidebar";
import { CurrentPage } from "./sections";

const USUAL: Scope = { workspace: "default", environment: "dev" };

function signIn(): void {
  location.assign(`/login?next=${encodeURIComponent(`/${location.hash}`)}`);
}

export function App(): ReactNode {
  const [section, id] = useRoute().parts;
  return section === "public" && id ? <PublicChat key={id} id={id} /> : <Scoped />;
}

/** Acts in the workspace and environment that the address names, or else in the last ones used. */
function Scoped(): ReactNode {
  const { parts, query } = useRoute();
  const [last, setLast] = useState<Scope>(() => ({
    workspace: localStorage.getItem("workspace") ?? USUAL.workspace,
    environment: localStorage.getItem("environment") ?? USUAL.environment,
  }));
  const workspace = query.get("workspace") ?? last.workspace;
  const environment = query.get("environment") ?? last.environment;
  if (workspace !== last.workspace || environment !== last.environment) setLast({ workspace, environment });
  const client = useMemo(
    () => new Client({ "Cubby-Workspace": workspace, "Cubby-Environment": environment }, signIn),
    [workspace, environment],
  );
  const switchTo = (scope: Scope): void =>
    go(`/${parts[0] ?? ""}?${new URLSearchParams({ workspace: scope.workspace, environment: scope.environment })}`);
  return (
    <ClientContext value={client} key={`${workspace}/${environment}`}>
      <SignedIn switchTo={switchTo} />
    </ClientContext>
  );
}

function SignedIn({ switchTo }: { switchTo: (scope: Scope) => void }): ReactNode {
  const { data: me, error, reload } = useLoad<Me>("/me");
  const page = useRoute().parts.join("/");
  useEffect(() => {
    scrollTo(0, 0);
  }, [page]);
  useEffect(() => {
    if (!me) return;
    localStorage.setItem("workspace", me.workspace);
    localStorage.setItem("environment", me.environment);
  }, [me]);
  if (error && !(error instanceof ApiError && error.status === 401)) {
    return (
      <main className="alone">
        <h1>The console can't open</h1>
        <Alert error={error} />
        <div className="actions">
          <button onClick={reload}>Try again</button>
          <button onClick={() => switchTo(USUAL)}>Go to the default workspace</button>
        </div>
      </main>
    );
  }
  if (!me) return null;
  return (
    <MeContext value={me}>
      <div className="shell">
        <button className="skip" onClick={() => document.querySelector("main")?.focus()}>
          Skip to the page
        </button>
        <Sidebar me={me} switchTo={switchTo} />
        <main tabIndex={-1}>
          <Boundary key={page}>
            <CurrentPage me={me} />
          </Boundary>
        </main>
      </div>
    </MeContext>
  );
}
