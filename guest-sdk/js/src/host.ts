// The seam between the SDK and whatever hosts it: the component's imports, or a TestHost.

import { Failure } from "./failure.ts";

export type Awaitable<T> = T | Promise<T>;
export type Level = "debug" | "info" | "warn" | "error";

export interface FailureRecord {
  code: string;
  message: string;
  retryable: boolean;
}

export interface HttpMessage {
  headers: [string, string][];
  body: Uint8Array<ArrayBuffer>;
}

export type CallResult = { tag: "ok"; val: string } | { tag: "err"; val: FailureRecord };

/** The interfaces of `wit/`, in the shape of their bindings. Values are JSON text. */
export interface Host {
  config: { get(): string };
  context: {
    runId(): string;
    threadId(): string | undefined;
    step(): string;
    attempt(): number;
    idempotencyKey(): string;
  };
  log: { write(level: Level, message: string): void; emit(name: string, data: string): void };
  http: {
    fetch(
      request: HttpMessage & { method: string; url: string },
    ): Awaitable<HttpMessage & { status: number }>;
  };
  kv: {
    get(key: string): string | undefined;
    set(key: string, value: string): void;
    delete(key: string): void;
    keys(prefix: string): string[];
  };
  secrets: Record<"get" | "reveal", (name: string) => string>;
  state: {
    input(): string;
    get(key: string): string | undefined;
    tail(key: string, count: number): string;
    keys(): string[];
  };
  calls: {
    available(): string;
    callAll(requests: { target: string; input: string }[]): Awaitable<CallResult[]>;
  };
  input: { ask(request: string): string };
  models: Record<"chat" | "embed" | "rerank", (request: string) => Awaitable<string>>;
  knowledge: { search(request: string): Awaitable<string> };
}

let find: () => Host | undefined = () => undefined;

export function connect(finder: () => Host | undefined): void {
  find = finder;
}

export function host(): Host {
  const found = find();
  if (!found) {
    throw new Error(
      "there is no Cubby host here: call this from a tool or a node, not at the top of a module, " +
        "and in a test through a TestHost",
    );
  }
  return found;
}

export function toFailure({ code, message, retryable }: FailureRecord): Failure {
  return new Failure(code, message, { retryable });
}

/** Uses a host function that can fail. The bindings put the failure in an error's `payload`. */
export function attempt<T>(use: (host: Host) => T): T {
  try {
    return use(host());
  } catch (error) {
    // The bindings have globals of their own, so their errors are not instances of our `Error`.
    throw typeof error === "object" && error && "payload" in error
      ? toFailure(error.payload as FailureRecord)
      : error;
  }
}

/** The same, with a failure as a rejection. */
export async function request<T>(use: (host: Host) => Awaitable<T>): Promise<T> {
  return await attempt(use);
}

/** JSON has no `undefined`, which is what a function returns that returns nothing. */
export function toJson(value: unknown): string {
  return JSON.stringify(value ?? null);
}
