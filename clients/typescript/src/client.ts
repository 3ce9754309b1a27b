import { EventSourceParserStream } from "eventsource-parser/stream";
import createClient, { type Client } from "openapi-fetch";

import { Backoff } from "./backoff.js";
import { CubbyError, unwrap } from "./error.js";
import type { components, paths } from "./openapi.js";

type Schemas = components["schemas"];
export type Run = Schemas["Run"];
export type InputRequest = Schemas["InputRequest"];
export type Deployed = Schemas["Deployed"];
/** Something that happened in a run. The last one holds the run as it ended. */
export type RunEvent = Schemas["Event"] | { type: "run"; run: Run };

export interface CubbyOptions {
  /** `CUBBY_URL` unless set. */
  url?: string;
  /** An API key, or an end user's token. `CUBBY_API_KEY` unless set. */
  apiKey?: string;
  /** The key's own unless set, or else `default`. */
  workspace?: string;
}

export interface RunOptions extends Omit<Schemas["NewRun"], "target" | "input" | "wait"> {
  /** The same request with the same key gives the same run. */
  idempotencyKey?: string;
  /** Stops the request or the wait, and not the run. */
  signal?: AbortSignal;
}

export interface FollowOptions {
  /** Goes on after the event with this id. */
  after?: number;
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

function variable(name: string): string | undefined {
  return typeof process === "undefined" ? undefined : process.env[name];
}

/** A client for a Cubby server. Its methods throw a {@link CubbyError} if the server refuses. */
export class Cubby {
  /** Every route, with types. */
  readonly api: Client<paths>;

  constructor(options: CubbyOptions = {}) {
    const { url = variable("CUBBY_URL"), apiKey = variable("CUBBY_API_KEY"), workspace } = options;
    if (!url) throw new TypeError("there is no server to talk to: pass `url`, or set CUBBY_URL");
    const headers = {
      authorization: apiKey ? `Bearer ${apiKey}` : undefined,
      "Cubby-Workspace": workspace,
    };
    this.api = createClient<paths>({ baseUrl: url, headers });
  }

  /** Starts a run of `NAME[@RANGE][#TOOL]` or `agent:NAME`, and returns it at once. */
  async start(target: string, input: unknown = {}, options: RunOptions = {}): Promise<Run> {
    const { idempotencyKey, signal, ...fields } = options;
    const params = { header: { "idempotency-key": idempotencyKey } };
    const body = { ...fields, target, input };
    return unwrap(await this.api.POST("/api/v1/runs", { params, body, signal }));
  }

  /** Starts a run, and {@link wait}s for it. */
  async run(target: string, input: unknown = {}, options: RunOptions = {}): Promise<Run> {
    return this.wait((await this.start(target, input, options)).id, options);
  }

  /**
   * Returns a run once it has ended, waits for input, or is queued behind one that does. Look at
   * its `status`. The wait outlasts a restart of the server.
   */
  async wait(id: string, { signal }: { signal?: AbortSignal } = {}): Promise<Run> {
    const params = { path: { id }, query: { wait: true } };
    const backoff = new Backoff(signal);
    for (;;) {
      try {
        const run = unwrap(await this.api.GET("/api/v1/runs/{id}", { params, signal }));
        if (!UNDER_WAY.includes(run.status)) return run;
        throw shuttingDown();
      } catch (error) {
        await backoff.pause(error);
      }
    }
  }

  /** A run's events, each once, until it ends. A broken stream is resumed where it stopped. */
  async *follow(id: string, { after, signal }: FollowOptions = {}): AsyncGenerator<RunEvent, void> {
    const backoff = new Backoff(signal);
    for (;;) {
      try {
        for await (const event of this.#stream(id, after, signal)) {
          yield event;
          if (event.type === "run") return;
          after = event.id;
          backoff.reset();
        }
        throw shuttingDown();
      } catch (error) {
        await backoff.pause(error);
      }
    }
  }

  /** Answers an input request. Its run then goes on. */
  async answer(id: string, response: unknown): Promise<InputRequest> {
    const request = { params: { path: { id } }, body: { response } };
    return unwrap(
      await this.api.POST("/api/v1/agent-session-input-requests/{id}/resolve", request),
    );
  }

  /** Deploys the bytes of a component, or the text of a workflow file that names no other file. */
  async deploy(file: Uint8Array | string, options: DeployOptions = {}): Promise<Deployed> {
    const { grants, name, version, dryRun } = options;
    const type = typeof file === "string" ? "application/yaml" : "application/octet-stream";
    const reply = await this.api.POST("/api/v1/components", {
      params: {
        query: { name, version, dry_run: dryRun, grants: grants && JSON.stringify(grants) },
      },
      headers: { "content-type": type },
      // OpenAPI calls a binary body a string.
      body: file as string,
      bodySerializer: () => file,
    });
    return unwrap(reply);
  }

  async *#stream(id: string, after?: number, signal?: AbortSignal): AsyncGenerator<RunEvent> {
    const params = { path: { id }, header: { "last-event-id": after?.toString() } };
    const body = unwrap(
      await this.api.GET("/api/v1/runs/{id}/events", { params, signal, parseAs: "stream" }),
    );
    if (!body) return;
    const text = body.pipeThrough(new TextDecoderStream());
    for await (const { event, data } of text.pipeThrough(new EventSourceParserStream())) {
      const value: unknown = JSON.parse(data);
      yield event === "run" ? { type: "run", run: value as Run } : (value as Schemas["Event"]);
    }
  }
}

/** A server that is closing ends its waits and streams early. */
function shuttingDown(): CubbyError {
  return new CubbyError(503, { code: "unavailable", detail: "the server is shutting down" });
}
