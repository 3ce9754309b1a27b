import { host } from "./host.ts";
import type { Message } from "./models.ts";

/** One key of the state: a node reads a `Value` from it, and writes a `Write`. */
export interface Channel<Value = unknown, Write = unknown> {
  readonly reducer: "replace" | "append" | "sum" | "merge" | "messages";
  /** Only for the type checker. */
  readonly types?: { value: Value; write: Write };
}

/** The keys of a run's state, each with its reducer. */
export type Channels = Record<string, Channel>;

/** What a node reads. Each value is fetched only when it is asked for. */
export type StateOf<C extends Channels> = {
  readonly [K in keyof C]: NonNullable<C[K]["types"]>["value"];
};

/** What a node writes. */
export type UpdateOf<C extends Channels> = {
  [K in keyof C]?: NonNullable<C[K]["types"]>["write"];
};

type MessageChange<T> = T | { id: string; remove: true };

/** How a write changes a key. The host applies these, so they are a fixed set. */
export const reducers = {
  /** A write replaces the value, which is missing at first. */
  replace: <T>(): Channel<T | undefined, T> => ({ reducer: "replace" }),
  /** A write is a list, whose items are added. */
  append: <T>(): Channel<T[], T[]> => ({ reducer: "append" }),
  /** A write is a number, which is added. */
  sum: (): Channel<number, number> => ({ reducer: "sum" }),
  /** A write is an object, whose top-level keys are set. */
  merge: <T extends object>(): Channel<Partial<T>, Partial<T>> => ({ reducer: "merge" }),
  /** Each message is appended, or replaces or removes the one with its `id`. */
  messages: <T = Message>(): Channel<T[], MessageChange<T> | MessageChange<T>[]> => ({
    reducer: "messages",
  }),
};

/** An object that fetches each key of the state on first use, so a step pays for what it reads. */
export function lazyState(): Record<string, unknown> {
  const { state } = host();
  const fetched = new Map<string, unknown>();
  const read = (key: string | symbol): unknown => {
    if (typeof key === "symbol") return undefined;
    if (!fetched.has(key)) {
      const json = state.get(key);
      fetched.set(key, json === undefined ? undefined : JSON.parse(json));
    }
    return fetched.get(key);
  };
  const has = (key: string | symbol): boolean => state.keys().some((known) => known === key);
  return new Proxy<Record<string, unknown>>(
    {},
    {
      get: (_, key) => read(key),
      has: (_, key) => has(key),
      ownKeys: () => state.keys(),
      getOwnPropertyDescriptor: (_, key) =>
        has(key) ? { get: () => read(key), enumerable: true, configurable: true } : undefined,
      set(_, key) {
        throw new TypeError(`the state is read-only: return { ${String(key)}: … } from the node`);
      },
    },
  );
}
