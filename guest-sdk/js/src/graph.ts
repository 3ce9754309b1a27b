import { Failure } from "./failure.ts";
import type { Awaitable } from "./host.ts";
import { Command, END, type Node, node, START, stepNames } from "./node.ts";
import type { NodeFunction, NodeScope, Targets } from "./node.ts";
import type { Schema } from "./schema.ts";
import type { Channels, StateOf } from "./state.ts";
import { type NodeOptions, type Step, toDocument } from "./step.ts";

/** A finished graph, to be a component's `workflow`. */
export interface CompiledGraph {
  readonly input: Schema | undefined;
  readonly output: Schema | undefined;
  /** The functions in it, by the names of their steps. */
  readonly nodes: Record<string, Node>;
  /** The graph as a workflow file would have it. */
  readonly document: Record<string, unknown>;
}

/** What a workflow takes and returns. */
export interface GraphSchemas<Input = unknown> {
  input?: Schema<Input>;
  output?: Schema;
}

export interface CompileOptions {
  /** The run's output, with `${…}` expressions. Without it, the whole state. */
  result?: unknown;
  /** How many steps a run may take: 1,000 unless set. */
  maxSteps?: number;
}

/** Picks the next steps, by their keys in the paths of a conditional edge. */
export type Router<C extends Channels, Input> = (
  state: StateOf<C>,
  scope: NodeScope<C, Input>,
) => Awaitable<Targets | boolean>;

/** Builds a workflow's graph. The host runs it, and checks it as it does a workflow file. */
export class StateGraph<C extends Channels, Input = unknown> {
  readonly #channels: C;
  readonly #schemas: GraphSchemas<Input>;
  readonly #steps = new Map<string, Step>();
  readonly #nodes = new Map<string, Node>();
  readonly #edges = new Map<string, string[]>();

  constructor(state: C, schemas: GraphSchemas<Input> = {}) {
    this.#channels = state;
    this.#schemas = schemas;
  }

  /**
   * Adds a step that runs a function, or a node from `node()`. Parallel writes merge in the order
   * in which their steps were added.
   */
  addNode(name: string, action: NodeFunction<C, Input> | Node, options: NodeOptions = {}): this {
    this.addStep(name, { node: `#${name}`, ...options });
    // A step with an input of its own does not get the run's, so the run's schema can't check it.
    const input = "input" in options || "each" in options ? undefined : this.#schemas.input;
    const { description } = options;
    this.#nodes.set(
      name,
      typeof action === "function" ? node<C, Input>({ description, input, run: action }) : action,
    );
    return this;
  }

  /** Adds a step of any other kind: a call, a branch, a gate, a write, a sleep or a failure. */
  addStep(name: string, step: Step): this {
    if (name === START || name === END || this.#steps.has(name)) {
      throw new Error(`the graph already has a step \`${name}\`; choose another name`);
    }
    this.#steps.set(name, step);
    return this;
  }

  /** Several edges from a step run in parallel. A step where branches meet waits for them all. */
  addEdge(from: Targets, to: Targets): this {
    for (const source of [from].flat()) {
      this.#edges.set(source, [...(this.#edges.get(source) ?? []), ...stepNames(to)]);
    }
    return this;
  }

  /**
   * After `from`, goes where `router` says. `paths` lists the steps that it may name, or maps its
   * answers to steps: a join has to know which branches can still reach it.
   *
   * The router is a step of its own, `FROM_route`, so it sees the state after the reducers.
   */
  addConditionalEdges(
    from: string,
    router: Router<C, Input>,
    paths: readonly string[] | Record<string, Targets>,
  ): this {
    const name = `${from === START ? "start" : from}_route`;
    const targets = new Map<string, Targets>(
      Array.isArray(paths) ? paths.map((path: string) => [path, path]) : Object.entries(paths),
    );
    const follow = (answer: string | boolean): Targets => {
      const found = answer === END ? END : targets.get(String(answer));
      if (found !== undefined) return found;
      const known = [...targets.keys()].join(", ");
      throw new Failure("no_route", `the router chose \`${answer}\`, and its paths are ${known}`);
    };
    const route: NodeFunction<C, Input> = async (state, scope) =>
      new Command({ goto: [await router(state, scope)].flat().flatMap(follow) });
    return this.addNode(name, route, { ends: [...targets.values()].flat() }).addEdge(from, name);
  }

  /** Finishes the graph. Without an edge from `START`, a run begins at the first step. */
  compile(options: CompileOptions = {}): CompiledGraph {
    for (const source of this.#edges.keys()) {
      if (source !== START && !this.#steps.has(source)) {
        throw new Error(`an edge leaves \`${source}\`, but the graph has no such step`);
      }
    }
    const reducers = Object.entries(this.#channels).map(([key, { reducer }]) => [key, reducer]);
    const steps = [...this.#steps].map(([name, step]) => {
      return [name, toDocument(step, this.#edges.get(name) ?? [])];
    });
    return {
      input: this.#schemas.input,
      output: this.#schemas.output,
      nodes: Object.fromEntries(this.#nodes),
      document: {
        state: Object.fromEntries(reducers),
        start: this.#edges.get(START),
        steps: Object.fromEntries(steps),
        result: options.result,
        max_steps: options.maxSteps,
      },
    };
  }
}
