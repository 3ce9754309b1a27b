import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";

import { Failure } from "./failure.ts";

/** A JSON Schema, draft 7. */
export type JsonSchema = Record<string, unknown> & { "~standard"?: never };

/**
 * A Standard Schema that can give its JSON Schema, such as one of zod or ArkType, or else a plain
 * JSON Schema. It accepts an `In`, and parses it to an `Out`.
 */
export type Schema<Out = unknown, In = unknown> = StandardSchemaV1<In, Out> | JsonSchema;

function isStandard<Out>(schema: Schema<Out>): schema is StandardSchemaV1<unknown, Out> {
  return "~standard" in schema;
}

/** The JSON Schema of what `schema` accepts, or of what it parses that to. */
export function toJsonSchema(
  schema: Schema | undefined,
  side: "input" | "output",
): JsonSchema | undefined {
  if (!schema || !isStandard(schema)) return schema;
  const standard: StandardSchemaV1.Props & Partial<StandardJSONSchemaV1.Props> =
    schema["~standard"];
  if (!standard.jsonSchema) {
    throw new TypeError(
      `this ${standard.vendor} schema can't give its JSON Schema: use one that implements ` +
        "Standard JSON Schema, such as zod 4.2 or later, or pass a plain JSON Schema",
    );
  }
  const converted = { ...standard.jsonSchema[side]({ target: "draft-07" }) };
  delete converted.$schema;
  return converted;
}

function unwrap<T>(result: StandardSchemaV1.Result<T>, code: string, what: string): T {
  if (!result.issues) return result.value;
  const problems = result.issues.map(({ path = [], message }) => {
    const keys = path.map((part) => String(typeof part === "object" ? part.key : part));
    return keys.length > 0 ? `/${keys.join("/")}: ${message}` : message;
  });
  throw new Failure(code, `${what} does not fit its schema: ${problems.join("; ")}`);
}

/** Parses `value`, or fails with `code`. A plain JSON Schema is left to the host to check. */
export async function parse<T>(
  schema: Schema<T> | undefined,
  value: unknown,
  code: string,
  what: string,
): Promise<T> {
  if (!schema || !isStandard(schema)) return value as T;
  return unwrap(await schema["~standard"].validate(value), code, what);
}

/** The same, for a caller that can't wait. */
export function parseSync<T>(
  schema: Schema<T> | undefined,
  value: unknown,
  code: string,
  what: string,
): T {
  if (!schema || !isStandard(schema)) return value as T;
  const result = schema["~standard"].validate(value);
  if (result instanceof Promise) throw new TypeError(`the schema of ${what} can't be asynchronous`);
  return unwrap(result, code, what);
}
