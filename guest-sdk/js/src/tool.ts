import type { Awaitable } from "./host.ts";
import type { Schema } from "./schema.ts";

/** A function with schemas for its input and its result. */
export interface Tool<Input = unknown, Output = unknown> {
  /** What it does, for people and models. */
  description?: string;
  input?: Schema<Input>;
  output?: Schema<unknown, Output>;
  /** Whether repeating a call with the same idempotency key does no harm. */
  idempotent?: boolean;
  /** Words that a `toolSelector` filters by. */
  categories?: string[];
  run(input: Input): Awaitable<NoInfer<Output>>;
}

/** Declares a tool, with the types of `run` taken from its schemas. */
export function tool<Input = unknown, Output = unknown>(
  definition: Tool<Input, Output>,
): Tool<Input, Output> {
  return definition;
}
