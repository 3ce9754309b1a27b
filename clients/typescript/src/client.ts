import createClient, { type Client } from "openapi-fetch";

import { Backoff, sleep } from "./backoff.js";
import { RunFailedError, UnreachableError } from "./error.js";
import type { components, paths } from "./openapi.js";
import { type CubbyOptions, settle } from "./settings.js";
import { json, messages, pathOf, send } from "./transport.js";

type Schemas = components["schemas"];
export type Run = Schemas["Run"];
export type InputRequest = Schemas["InputRequest"];
export type Deployed = Schemas["Deployed"];
/** Something that happened in a run. A later server may send other types. */
export type RunEvent = Schemas["Event"];

export interface RunOptions extends Omit<Schemas["NewRun"], "target" | "input" | "wait"> {
  /** The same request with the same key gives the same run. */
  idempotencyKey?: string;
  /** Stops the request or the wait, and not the run. */
  signal?: AbortSignal;
}

export interface EventsOptions {
  /** Goes on after the event with this id. */
  after?: number;
  /** If false, stops after the events so far. Otherwise goes on until the run has ended. */
  follow?: boolean;
  signal?: AbortSignal;
}

export interface DeployOptions {
  /** Without this it is granted nothing. */
  grants?: Schemas["Grants"];
  /** For a component that does not name itself. */
  name?: string;
  /** For one that does not say its version. */
  version?: string;
  /** Only checks it, and says what it asks for. */
  dryRun?: boolean;
}

const UNDER_WAY: Run["status"][] = ["running", "processing_input", "sleeping"];
/** A server answers a wait early if it is closing, or if the run is that of an agent elsewhere. */
const POLL_MS = 250;

/** A client for a Cubby server. What goes wrong with the server or a run is a `CubbyError`. */
export class Cubby {
  /** Every route, with types. */
  readonly api: Client<paths>;

  constructor(options: CubbyOptions = {}) {
    this.api = createClient<paths>({ ...settle(options), fetch: send, redirect: "manual" });
  }

  /** Starts a run of `NAME[@RANGE][#TOOL]` or `agent:NAME`, and returns it at once. */
  async start(target: string, input: unknown = {}, options: RunOptions = {}): Promise<Run> {
    const { idempotencyKey, signal, ...fields } = options;
    const params = { header: { "idempotency-key": idempotencyKey } };
    const body = { ...fields, target, input };
    return json(this.api.POST("/api/v1/runs", { params, body, signal }));
  }

  /**
   * Starts a run, and returns it once it has completed or needs a person. Throws a
   * {@link RunFailedError} if it fails or is cancelled.
   */
  async run(target: string, input: unknown = {}, options: RunOptions = {}): Promise<Run> {
    const run = await this.wait((await this.start(target, input, options)).id, options);
    if (run.ended_at && run.status !== "completed") throw new RunFailedError(run);
    return run;
  }

  /**
   * Returns a run once it has ended, waits for input, or is queued behind one that does. Look at
   * its `status`. The wait outlasts a restart of the server.
   */
  async wait(id: string, { signal }: { signal?: AbortSignal } = {}): Promise<Run> {
    const params = { path: pathOf(id), query: { wait: true } };
    const backoff = new Backoff(signal);
    for (;;) {
      try {
        const run = await json(this.api.GET("/api/v1/runs/{id}", { params, signal }));
        if (!UNDER_WAY.includes(run.status)) return run;
        backoff.reset();
        await sleep(POLL_MS, signal);
      } catch (error) {
        await backoff.pause(error);
      }
    }
  }

  /** A run's events, each once and in order. A stream that breaks is taken up again. */
  async *events(id: string, options: EventsOptions = {}): AsyncGenerator<RunEvent, void> {
    const { follow, signal } = options;
    const [path, backoff] = [pathOf(id), new Backoff(signal)];
    let { after } = options;
    for (;;) {
      try {
        const params = { path, query: { follow }, header: { "last-event-id": after?.toString() } };
        const request = { params, signal, parseAs: "stream" } as const;
        const reply = await this.api.GET("/api/v1/runs/{id}/events", request);
        for await (const { event: name = "message", data } of messages(reply)) {
          if (name === "run") return;
          backoff.reset();
          if (name !== "message") continue;
          const event = JSON.parse(data) as RunEvent;
          after = event.id;
          yield event;
        }
        throw new UnreachableError(`the events of run ${id} broke off`);
      } catch (error) {
        await backoff.pause(error);
      }
    }
  }

  /** Answers an input request. Its run then goes on. */
  async answer(id: string, response: unknown): Promise<InputRequest> {
    const request = { params: { path: pathOf(id) }, body: { response } };
    return json(this.api.POST("/api/v1/agent-session-input-requests/{id}/resolve", request));
  }

  /** Deploys the bytes of a component, or the text of a workflow file that names no other file. */
  async deploy(file: Uint8Array | string, options: DeployOptions = {}): Promise<Deployed> {
    const { grants, name, version, dryRun } = options;
    const type = typeof file === "string" ? "application/yaml" : "application/octet-stream";
    const reply = this.api.POST("/api/v1/components", {
      params: {
        query: { name, version, dry_run: dryRun, grants: grants && JSON.stringify(grants) },
      },
      headers: { "content-type": type },
      // OpenAPI calls a binary body a string.
      body: file as string,
      bodySerializer: () => file,
    });
    return json(reply);
  }
}
