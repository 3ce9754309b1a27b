import { type Awaitable, host } from "./host.ts";
import { parseSync, type Schema } from "./schema.ts";
import { type Channels, lazyState, type StateOf, type UpdateOf } from "./state.ts";

/** Where a graph begins. */
export const START = "__start__";
/** Where a branch ends. */
export const END = "__end__";

/** The name of a step, the names of several to run in parallel, or {@link END}. */
export type Targets = string | readonly string[];

export function stepNames(targets: Targets): string[] {
  return [targets].flat().filter((name) => name !== END);
}

/** What a node returns to choose where it goes: among its `ends`, and instead of its edges. */
export class Command<Update = never> {
  readonly update: Update | undefined;
  readonly goto: Targets | undefined;

  constructor(fields: { update?: Update; goto?: Targets }) {
    this.update = fields.update;
    this.goto = fields.goto;
  }
}

/** What a node gets beside the state. */
export interface NodeScope<C extends Channels = Channels, Input = unknown> {
  /** The step's input, or the run's if the step has none. */
  readonly input: Input;
  /** The last `count` items of a list, at the cost of those alone. */
  readonly tail: <K extends keyof C & string>(key: K, count: number) => NonNullable<StateOf<C>[K]>;
}

/** Reads the state, and returns an update to it, a {@link Command}, or nothing. */
export type NodeFunction<C extends Channels = Channels, Input = unknown> = (
  state: StateOf<C>,
  scope: NodeScope<C, Input>,
) => Awaitable<UpdateOf<C> | Command<UpdateOf<C>> | void>;

/** A node, ready to be listed in a component. */
export interface Node {
  readonly description: string | undefined;
  /** Runs it against the current host. */
  readonly execute: () => Promise<{ update: unknown; next?: string[] }>;
}

/** Declares a node that any workflow can use. `state` and `input` give `run` its types. */
export function node<C extends Channels = Channels, Input = unknown>(definition: {
  description?: string;
  state?: C;
  input?: Schema<Input>;
  run: NodeFunction<NoInfer<C>, NoInfer<Input>>;
}): Node {
  const scope: NodeScope<C, Input> = {
    get input() {
      const input: unknown = JSON.parse(host().state.input());
      return parseSync(definition.input, input, "invalid_input", "the input");
    },
    tail: (key, count) => JSON.parse(host().state.tail(key, count)) as never,
  };
  return {
    description: definition.description,
    async execute() {
      const result = await definition.run(lazyState() as StateOf<C>, scope);
      if (!(result instanceof Command)) return { update: result ?? {} };
      const next = result.goto === undefined ? undefined : stepNames(result.goto);
      return { update: result.update ?? {}, next };
    },
  };
}
