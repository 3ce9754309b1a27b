import { AsyncLocalStorage } from "node:async_hooks";

import type { Component } from "../component.ts";
import { connect, type Host, toJson } from "../host.ts";
import * as http from "../http.ts";
import type { TestOptions } from "./options.ts";
import { pretend } from "./pretend.ts";

export type { TestOptions };

const current = new AsyncLocalStorage<Host>();
connect(() => current.getStore());

// A guest's requests go to its TestHost, and a test's own still go to the network.
const realFetch = globalThis.fetch;
globalThis.fetch = (input, init) => (current.getStore() ? http.fetch : realFetch)(input, init);

/**
 * A host for unit tests, which runs a guest's logic under Node, with no WebAssembly.
 *
 * It checks no plain JSON Schemas, applies no reducers and enforces no permissions: `cubby run`
 * does that.
 */
export class TestHost {
  /** What has been logged, each line after its level or its event's name: `info: hello`. */
  readonly logs: string[] = [];
  /** The component's storage. */
  readonly kv: Map<string, unknown>;
  readonly #component: Component;
  readonly #host: Host;

  constructor(component: Component, options: TestOptions = {}) {
    const { fetch } = options;
    // The test's handler is outside the guest, so it may pass a request on to a server of its own.
    const outside = fetch && ((request: Request) => current.exit(() => fetch(request)));
    this.kv = new Map(Object.entries(options.kv ?? {}));
    this.#component = component;
    this.#host = pretend({ ...options, fetch: outside }, this.kv, this.logs);
  }

  /** Runs any code with this as its host. */
  run<T>(code: () => T): T {
    return current.run(this.#host, code);
  }

  /** Calls a tool, and returns its result. */
  callTool(name: string, input: unknown = {}): Promise<unknown> {
    return this.#parsed(() => this.#component.callTool(name, toJson(input)));
  }

  /** Runs a node. `next` is there if the node chose where to go. */
  runNode(name: string): Promise<{ update: Record<string, unknown>; next?: string[] }> {
    return this.#parsed(() => this.#component.runNode(name));
  }

  /** The graph, as a workflow file would have it. */
  buildGraph(): Promise<Record<string, unknown>> {
    return this.#parsed(() => this.#component.buildGraph());
  }

  /** What the component says of itself. */
  manifest(): Record<string, unknown> {
    return JSON.parse(this.#component.describe()) as Record<string, unknown>;
  }

  async #parsed<T>(code: () => Promise<string>): Promise<T> {
    return JSON.parse(await this.run(code)) as T;
  }
}
