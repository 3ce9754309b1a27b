import { attempt, toJson } from "./host.ts";
import { parseSync, type Schema, toJsonSchema } from "./schema.ts";

/** A question whose answer is a `T`. */
export interface Question<T = unknown> {
  /** A stable name for this kind of question. */
  key: string;
  /** Its label. */
  title?: string;
  /** What is needed, and why. */
  message?: string;
  /** The form that a person sees is made from this. */
  schema?: Schema<T>;
  /** Such as `2d`. After it the answer is `default`, or else the failure `expired`. */
  timeout?: string;
  /** The answer if nobody gives one in time. */
  default?: NoInfer<T>;
}

/**
 * Asks a person, and returns the answer, which may take days. Only a node can.
 *
 * The node runs again from its start once the answer is there. Its earlier host calls are then
 * answered from the journal, and are not made again.
 */
export function interrupt<T = unknown>(question: Question<T>): T {
  const asked = toJson({ ...question, schema: toJsonSchema(question.schema, "input") });
  const answer = attempt((host) => host.input.ask(asked));
  return parseSync(question.schema, JSON.parse(answer), "invalid_input", "the answer");
}
