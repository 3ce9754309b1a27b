// Joins a component to its real imports and exports. Only the build's own entry imports this.

import type { Component } from "./component.ts";
import { Failure } from "./failure.ts";
import { connect, type FailureRecord, type Host } from "./host.ts";

type Export = (...parameters: string[]) => Promise<string>;

/** The bindings return an error's `payload` as the failure, and trap on an error without one. */
function exported(imports: Host, run: Export): Export {
  return async (...parameters) => {
    // Not sooner: modules are evaluated during the build, where an import would only trap.
    connect(() => imports);
    try {
      return await run(...parameters);
    } catch (error) {
      if (!(error instanceof Failure)) {
        throw error instanceof Error ? error : new Error(String(error));
      }
      const { code, message, retryable } = error;
      const payload: FailureRecord = { code, message, retryable };
      throw Object.assign(new Error(message), { payload });
    }
  };
}

export function bind(component: Component | undefined, imports: Host): Record<string, object> {
  if (typeof component?.describe !== "function") {
    throw new TypeError("the entry file must have `export default component({ … })`");
  }
  return {
    manifest: { describe: () => component.describe() },
    tools: { call: exported(imports, (name, input) => component.callTool(name, input)) },
    nodes: { run: exported(imports, (name) => component.runNode(name)) },
    graph: { build: exported(imports, () => component.buildGraph()) },
  };
}
