import { Failure } from "./failure.ts";
import type { CompiledGraph, GraphSchemas } from "./graph.ts";
import { type Awaitable, toJson } from "./host.ts";
import type { Node } from "./node.ts";
import { parse, type Schema, toJsonSchema } from "./schema.ts";
import type { Tool } from "./tool.ts";

/** What a component asks for. It gets none of it until that is granted. */
export interface Permissions {
  /** The hosts that it may send requests to. */
  net?: string[];
  kv?: boolean;
  models?: boolean;
  knowledge?: boolean;
  /** The secrets that it may put into requests. */
  secrets?: string[];
  /** The secrets that it may read. */
  reveal?: string[];
  /** The other components and agents that its nodes and its graph may call. */
  calls?: string[];
}

/**
 * A graph that depends on the configuration, and is built once for each run. The manifest is made
 * without a configuration, so the graph's nodes must be among the component's `nodes`.
 */
export interface ConfiguredGraph extends GraphSchemas {
  build(): Awaitable<CompiledGraph>;
}

export interface ComponentDefinition {
  /** Such as `acme.crm`. */
  name: string;
  /** A semantic version. */
  version: string;
  description?: string;
  /** The schema of its workflow's configuration, or of its tools' settings. */
  config?: Schema;
  permissions?: Permissions;
  tools?: Record<string, Tool>;
  nodes?: Record<string, Node>;
  workflow?: CompiledGraph | ConfiguredGraph;
}

/** The exports of `wit/`, over JSON text. It is for the build and the `TestHost` to call. */
export interface Component {
  describe(): string;
  callTool(name: string, input: string): Promise<string>;
  runNode(name: string): Promise<string>;
  buildGraph(): Promise<string>;
}

function find<T>(parts: Map<string, T>, what: string, name: string): T {
  const found = parts.get(name);
  if (!found) throw new Failure("not_found", `this component has no ${what} ${name}`);
  return found;
}

function schemas({ input, output }: GraphSchemas): object {
  return { input: toJsonSchema(input, "input"), output: toJsonSchema(output, "output") };
}

function allNodes({ nodes = {}, workflow }: ComponentDefinition): Map<string, Node> {
  const all = new Map(Object.entries(nodes));
  for (const [name, node] of Object.entries(
    workflow && "nodes" in workflow ? workflow.nodes : {},
  )) {
    if ((all.get(name) ?? node) !== node) {
      throw new Error(
        `the graph and \`nodes\` have different nodes called \`${name}\`; rename one`,
      );
    }
    all.set(name, node);
  }
  return all;
}

/** Puts a component together. Make it the default export of the entry file. */
export function component(definition: ComponentDefinition): Component {
  const { name, version, description, config, permissions, workflow } = definition;
  const tools = new Map(Object.entries(definition.tools ?? {}));
  const nodes = allNodes(definition);
  // Made now, so that a schema with no JSON form fails the build, and not the first run.
  const manifest = toJson({
    name,
    version,
    description,
    config: toJsonSchema(config, "input"),
    permissions,
    tools: [...tools].map(([name, tool]) => {
      const { description, idempotent, categories } = tool;
      return { name, description, idempotent, categories, ...schemas(tool) };
    }),
    nodes: [...nodes].map(([name, { description }]) => ({ name, description })),
    workflow: workflow && schemas(workflow),
  });
  return {
    describe: () => manifest,
    async callTool(name, json) {
      const tool = find(tools, "tool", name);
      const input = await parse(tool.input, JSON.parse(json), "invalid_input", "the input");
      return toJson(
        await parse(tool.output, await tool.run(input), "invalid_output", "the result"),
      );
    },
    runNode: async (name) => toJson(await find(nodes, "node", name).execute()),
    async buildGraph() {
      if (!workflow) throw new Failure("not_found", "this component has no workflow");
      const graph = "build" in workflow ? await workflow.build() : workflow;
      for (const [name, node] of Object.entries(graph.nodes)) {
        if (nodes.get(name) === node) continue;
        const advice = "make it with `node()`, and list it under that name in `nodes`";
        throw new Failure("not_found", `\`build\` added the node \`${name}\`: ${advice}`);
      }
      return toJson(graph.document);
    },
  };
}
