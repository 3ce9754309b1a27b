// Rewrites a config schema as plain JSON Schema, and notes on each field which control shows it.

import { dig, isObject, strings } from "../api/json";
import type { Schema } from "../api/types";

const CONTROL = "x-control";
const SELECTORS = ["modelSelector", "toolSelector", "kbSelector", "agentSelector"];
const STRING = { type: "string" };
const MODEL_CONFIG = {
  modelName: { type: "modelSelector", title: "Model" },
  temperature: { type: "number", minimum: 0, maximum: 2 },
  maxTokens: { type: "integer", minimum: 1 },
  topP: { type: "number", minimum: 0, maximum: 1 },
  tools: { type: "toolSelector" },
};

/** An option of a field, which may stand under `params` or on the field itself. */
export const option = (field: object, name: string): unknown => dig(field, "params", name) ?? dig(field, name);

/** The control that edits the field as a whole. Objects and lists of fields have none. */
export const controlOf = (field: object): string | undefined => strings(dig(field, CONTROL))[0];

/** The field without its alternative of null, and with a choice among constants as an `enum`. */
function simplified(field: Schema): Schema {
  const { anyOf, oneOf, ...rest } = field;
  const listed = anyOf ?? oneOf;
  if (Array.isArray(listed)) {
    const cases = listed.filter(isObject).filter((it) => it.type !== "null");
    if (cases.length === 1) return simplified({ ...cases[0], ...rest });
    if (cases.every((it) => "const" in it)) {
      return { ...rest, enum: cases.map((it) => it.const), enumLabels: cases.map((it) => it.title) };
    }
  }
  if (!Array.isArray(field.type)) return field;
  const types = field.type.filter((it) => it !== "null");
  return { ...field, type: types.length === 1 ? types[0] : undefined };
}

function expanded(field: Schema): Schema {
  const type = String(field.type);
  if (SELECTORS.includes(type)) {
    const isMulti =
      option(field, "isMulti") ??
      (type === "agentSelector" ? typeof field.default !== "string" : type !== "modelSelector");
    return { ...field, ...(isMulti ? { type: "array", items: STRING } : STRING), [CONTROL]: type };
  }
  if (type === "promptTemplate") return { ...field, ...STRING, [CONTROL]: type };
  if (type === "modelConfig") return { properties: MODEL_CONFIG, ...field, type: "object" };
  if (type === "oauth") return { ...field, type: "object" };
  if (type === "credentials") {
    const entries = [option(field, "fields")].flat().filter(isObject);
    const properties = entries.map((it) => [
      it.key,
      { ...STRING, format: "password", title: it.title, description: it.description },
    ]);
    return { properties: Object.fromEntries(properties), ...field, type: "object" };
  }
  return field;
}

function control(field: Schema): string | undefined {
  if (Array.isArray(field.enum)) return "choice";
  if (["$ref", "allOf", "anyOf", "oneOf"].some((key) => key in field) || isObject(field.properties)) return undefined;
  switch (field.type) {
    case "string":
      return "text";
    case "boolean":
      return "checkbox";
    case "integer":
    case "number":
      return "number";
    case "array":
      return isObject(field.items) ? undefined : "json";
    default:
      return "json";
  }
}

function lower(written: unknown): Schema {
  const field = { ...expanded(simplified(isObject(written) ? written : {})) };
  // What has no field of its own is kept as it is, and is not offered for editing.
  for (const key of ["additionalProperties", "patternProperties", "$id", "$schema"]) Reflect.deleteProperty(field, key);
  for (const key of ["properties", "definitions", "$defs"]) {
    const named = field[key];
    if (isObject(named)) field[key] = Object.fromEntries(Object.entries(named).map(([name, it]) => [name, lower(it)]));
  }
  for (const key of ["allOf", "anyOf", "oneOf"]) {
    const cases = field[key];
    if (Array.isArray(cases)) field[key] = cases.map(lowerPart);
  }
  for (const key of ["then", "else"]) if (key in field) field[key] = lowerPart(field[key]);
  if (isObject(field.dependencies)) {
    field.dependencies = Object.fromEntries(
      Object.entries(field.dependencies).map(([name, it]) => [name, Array.isArray(it) ? it : lowerPart(it)]),
    );
  }
  if (isObject(field.items)) field.items = lower(field.items);
  for (const name of strings(field.required)) {
    // A box that is left empty is an answer too.
    const required = dig(field, "properties", name);
    if (isObject(required) && required.type === "boolean") required.default ??= false;
  }
  const chosen = controlOf(field) ?? control(field);
  return chosen ? { ...field, [CONTROL]: chosen } : field;
}

/** A part that only adds constraints must not change the control of the field that it is merged into. */
function lowerPart(part: unknown): unknown {
  return isObject(part) && ["type", "properties", "enum"].some((key) => key in part) ? lower(part) : part;
}

export function plainSchema(schema: Schema): Schema {
  return lower(isObject(schema.schema) && !("type" in schema) && !("properties" in schema) ? schema.schema : schema);
}

/** Whether a field's `visibleWhen` holds. Its name is looked up among the siblings, then from the root. */
export function isVisible(name: string, parent: object, siblings: unknown, root: unknown): boolean {
  const condition = dig(parent, "properties", name, "visibleWhen");
  if (!isObject(condition)) return true;
  const keys = String(condition.field).split(".");
  const isSibling = dig(parent, "properties", ...keys.slice(0, 1)) !== undefined;
  const actual = dig(isSibling ? siblings : root, ...keys) ?? (condition.equals === false ? false : null);
  return JSON.stringify(actual) === JSON.stringify(condition.equals);
}
