import { host } from "./host.ts";
import { parseSync, type Schema } from "./schema.ts";

/** The configuration, validated and with its defaults filled. `schema` gives it a type. */
export function get<T = Record<string, unknown>>(schema?: Schema<T>): T {
  return parseSync(schema, JSON.parse(host().config.get()), "invalid_config", "the configuration");
}
