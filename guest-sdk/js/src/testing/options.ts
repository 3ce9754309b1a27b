import type { context } from "../context.ts";
import type { Awaitable } from "../host.ts";
import type { Passage, SearchOptions } from "../knowledge.ts";
import type { ChatRequest, Message } from "../models.ts";

/** What a `TestHost` holds and how it answers. What has no answer here fails with `denied`. */
export interface TestOptions {
  config?: unknown;
  /** A node's input. */
  input?: unknown;
  state?: Record<string, unknown>;
  context?: Partial<typeof context>;
  /** What the storage holds at first. */
  kv?: Record<string, unknown>;
  /** A secret's placeholder is the value itself. */
  secrets?: Record<string, string>;
  /** The answers to `interrupt`, by the questions' keys. */
  answers?: Record<string, unknown>;
  /** Answers `http.fetch` and the global `fetch`. */
  fetch?: (request: Request) => Awaitable<Response>;
  /** Plays each callee, by its target. */
  calls?: Record<string, (input: never) => unknown>;
  /** Plays the chat model. A string is the text of its message. */
  chat?: (request: ChatRequest) => Awaitable<string | Message>;
  /** Plays the embedding model, for one text at a time. */
  embed?: (text: string) => number[];
  /** Plays the rerank model, for one text at a time. */
  rerank?: (query: string, text: string) => number;
  /** Plays the knowledge bases. */
  search?: (query: string, options: SearchOptions) => Awaitable<Partial<Passage>[]>;
}
