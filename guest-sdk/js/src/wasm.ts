// Joins a component to its real imports and exports. Only the build's own entry imports this.

import type { Component } from "./component.ts";
import { Failure } from "./failure.ts";
import { connect, type FailureRecord, type Host } from "./host.ts";

type Export = (...parameters: string[]) => Promise<string>;

const FRAMES = 12;

/** Left to the bindings, an uncaught error would trap without its message. */
function crash(error: unknown): FailureRecord {
  const stack = error instanceof Error ? (error.stack ?? "").split("\n") : [];
  const frames = stack.filter((frame) => frame !== "" && !frame.includes("initializer.js"));
  const lines = [`the guest crashed\n  ${String(error)}`, ...frames.slice(0, FRAMES)];
  return { code: "trap", message: lines.join("\n    at "), retryable: false };
}

function exported(imports: Host, run: Export): Export {
  return async (...parameters) => {
    // Not sooner: modules are evaluated during the build, where an import would only trap.
    connect(() => imports);
    try {
      return await run(...parameters);
    } catch (error) {
      const { code, message, retryable } = error instanceof Failure ? error : crash(error);
      // The bindings return an error's `payload` as the failure.
      throw Object.assign(new Error(message), { payload: { code, message, retryable } });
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
