import { request, toJson } from "./host.ts";

/** The value under `key`, if there is one. */
export async function get<T = unknown>(key: string): Promise<T | undefined> {
  const json = await request((host) => host.kv.get(key));
  return json === undefined ? undefined : (JSON.parse(json) as T);
}

/** Stores `value` under `key`, as JSON. */
export function set(key: string, value: unknown): Promise<void> {
  return request((host) => host.kv.set(key, toJson(value)));
}

/** Removes `key`, if it is there. */
function remove(key: string): Promise<void> {
  return request((host) => host.kv.delete(key));
}
export { remove as delete };

/** The keys that start with `prefix`, in order. */
export function keys(prefix = ""): Promise<string[]> {
  return request((host) => [...host.kv.keys(prefix)]);
}
