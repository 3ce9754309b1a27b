// Writes the API's types. They are not in git, so they can't fall behind the server.

import { writeFile } from "node:fs/promises";

import openapiTS, { astToString, type OpenAPI3 } from "openapi-typescript";

import { Server } from "./server.js";

/** The generator ignores properties that stand beside a `$ref`, such as a variant's tag. */
function keepSiblings(_key: string, value: unknown): unknown {
  if (typeof value !== "object" || !value || !("$ref" in value && "properties" in value))
    return value;
  const { $ref, ...siblings } = value;
  return { allOf: [{ $ref }, siblings] };
}

const server = new Server();
try {
  await server.start();
  const response = await fetch(new URL("/openapi.json", server.url));
  const document = JSON.parse(await response.text(), keepSiblings) as OpenAPI3;
  // A request may leave out a field that has a default.
  const types = await openapiTS(document, { defaultNonNullable: false });
  await writeFile(new URL("../src/openapi.ts", import.meta.url), astToString(types));
} finally {
  await server.remove();
}
