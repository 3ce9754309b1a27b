import { type CallResult, type Host, host, toFailure, toJson } from "./host.ts";
import type { JsonSchema } from "./schema.ts";

/** Something that can be called. It can be offered to a model as a tool, as it is. */
export interface Callee {
  /** Its reference. */
  target: string;
  /** A name that is unique in the list and fit to show to a model. It can be called by this too. */
  name: string;
  kind: "tool" | "workflow" | "agent";
  description: string;
  input: JsonSchema;
}

interface Batch {
  requests: { target: string; input: string }[];
  results: Promise<CallResult[]>;
}

const unsent = new WeakMap<Host, Batch>();

/** A host call blocks the guest, so calls run side by side only if they go over together. */
function openBatch(to: Host): Batch {
  const requests: Batch["requests"] = [];
  const results = Promise.resolve().then(() => {
    unsent.delete(to);
    return to.calls.callAll(requests);
  });
  const batch = { requests, results };
  unsent.set(to, batch);
  return batch;
}

/** What can be called. */
export function available(): Callee[] {
  return JSON.parse(host().calls.available()) as Callee[];
}

/**
 * Calls `target`. Calls that are started together, as in a `Promise.all`, run at the same time,
 * and settle when the last has ended.
 */
export async function call<T = unknown>(target: string, input: unknown = {}): Promise<T> {
  const batch = unsent.get(host()) ?? openBatch(host());
  const place = batch.requests.push({ target, input: toJson(input) }) - 1;
  const result = (await batch.results)[place] as CallResult;
  if (result.tag === "err") throw toFailure(result.val);
  return JSON.parse(result.val) as T;
}
