export { component } from "./component.ts";
export type { Component, ComponentDefinition, ConfiguredGraph, Permissions } from "./component.ts";
export { context } from "./context.ts";
export { Failure } from "./failure.ts";
export { StateGraph } from "./graph.ts";
export type { CompiledGraph, CompileOptions, GraphSchemas, Router } from "./graph.ts";
export { interrupt, type Question } from "./interrupt.ts";
export { Command, END, node, START } from "./node.ts";
export type { Node, NodeFunction, NodeScope, Targets } from "./node.ts";
export type { JsonSchema, Schema } from "./schema.ts";
export { type Channel, type Channels, reducers, type StateOf, type UpdateOf } from "./state.ts";
export type { NodeOptions, Step } from "./step.ts";
export { type Tool, tool } from "./tool.ts";

/** A node's calls to what its component declares under `calls`, or the configuration chooses. */
export * as calls from "./calls.ts";
/** A node or graph gets its workflow's configuration. A tool gets only its own settings. */
export * as config from "./config.ts";
/** HTTP with failures that `retry` and `on_error` can act on. Needs the `net` permission. */
export * as http from "./http.ts";
/** The workspace's knowledge bases. A tool needs the `knowledge` permission. */
export * as knowledge from "./knowledge.ts";
/** Small storage of the component's own, shared by its versions. Needs the `kv` permission. */
export * as kv from "./kv.ts";
/** The run's log. What `console` prints goes there too. */
export * as log from "./log.ts";
/** The tenant's models. A tool needs the `models` permission. */
export * as models from "./models.ts";
/** Stored secrets, which a guest can use and need not read. */
export * as secrets from "./secrets.ts";
