// The steps of a workflow file, and how the graph builder's form of one becomes that.

import type { Question } from "./interrupt.ts";
import { stepNames, type Targets } from "./node.ts";
import { toJsonSchema } from "./schema.ts";

interface AnyStep {
  description?: string;
  /** Where to go instead of failing. */
  onError?: Targets;
}

interface Repeatable extends AnyStep {
  /** The state key for the result. */
  output?: string;
  /** Does the step for each `item` of this list, or of the one that this expression gives. */
  each?: string | readonly unknown[];
  /** How many items at a time: 8 unless set. */
  concurrency?: number;
  /** Such as `30s`. */
  timeout?: string;
}

interface CallOptions extends Repeatable {
  input?: unknown;
  config?: unknown;
  /** 3 attempts in all unless set, with a delay that doubles from `500ms`. */
  retry?: { attempts?: number; delay?: string };
  /** Whether its effects may be repeated after a crash. */
  idempotent?: boolean;
}

/** The settings of a step that runs a node. */
export interface NodeOptions extends CallOptions {
  /** The steps that the node may choose with a `Command`. */
  ends?: Targets;
}

/** A step that the host carries out, as in a workflow file. Its text may hold `${…}` expressions. */
export type Step =
  | ({ tool: string } & CallOptions)
  | ({ node: string } & NodeOptions)
  | ({ workflow: string } & CallOptions)
  | ({ agent: string } & Omit<CallOptions, "config">)
  | ({ branch: string; cases: Record<string, Targets>; default?: Targets } & AnyStep)
  | ({ gate: Partial<Omit<Question, "timeout">> } & Repeatable)
  | ({ set: Record<string, unknown> } & AnyStep)
  | ({ sleep: string } & AnyStep)
  | ({ fail: string } & AnyStep);

export function toDocument(step: Step, next: string[]): Record<string, unknown> {
  const { onError, ends, ...rest }: Step & Pick<NodeOptions, "ends"> = step;
  const document: Record<string, unknown> = rest;
  if (next.length > 0) document.next = next;
  if (onError !== undefined) document.on_error = stepNames(onError);
  if (ends !== undefined) document.routes = stepNames(ends);
  if ("gate" in step) {
    document.gate = { ...step.gate, schema: toJsonSchema(step.gate.schema, "input") };
  }
  if ("branch" in step) {
    const cases = Object.entries(step.cases).map(([value, to]) => [value, stepNames(to)]);
    document.cases = Object.fromEntries(cases);
    if (step.default !== undefined) document.default = stepNames(step.default);
  }
  return document;
}
