import { createContext, useContext } from "react";
import { withQuery } from "../api/client";
import type { Me, Role } from "../api/types";

export const ROLES: Role[] = ["user", "read-only", "runner", "developer", "admin"];
export const ENVIRONMENTS = ["dev", "sandbox", "prod"];
export interface Scope {
  workspace: string;
  environment: string;
}

/** Null for a visitor to a public agent. */
export const MeContext = createContext<Me | null>(null);
export const useMe = (): Me | null => useContext(MeContext);

/** Whether the member has at least this role. It only decides what is offered; the server enforces it. */
export function useMay(role: Role): boolean {
  return ROLES.indexOf(useMe()?.role ?? "user") >= ROLES.indexOf(role);
}

/** An address for someone else, who may be looking at another workspace. */
export function useSharedLink(route: string): string {
  const me = useMe();
  return `${location.origin}/#${withQuery(route, { workspace: me?.workspace, environment: me?.environment })}`;
}
