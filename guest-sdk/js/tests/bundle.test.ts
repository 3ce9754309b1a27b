// The bundle that the build hands to ComponentizeJS, run here with stand-ins for its imports.

import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

import { bundle } from "../src/build.ts";

const folder = fileURLToPath(new URL("copies/", import.meta.url));
const KV = `{ get() { throw { payload: { code: "denied", message: "no kv", retryable: false } }; } }`;

async function load(name: string, source: string) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(folder + name, source);
  const bundled = (await bundle(folder + name)).replace(
    /^import \* as (\w+) from "cubby:plugin\/(\w+).*$/gm,
    (_, local, face) => `const ${local} = ${face === "kv" ? KV : "{}"};`,
  );
  return import(`data:text/javascript,${encodeURIComponent(bundled)}`);
}

test("a JavaScript entry's failures keep their codes, and its other errors are crashes", async () => {
  const { manifest, tools } = await load(
    "plain.js",
    `import { component, kv } from "@cubby/sdk";
    const tools = { read: { run: () => kv.get("a") }, crash: { run() { throw "boom"; } } };
    export default component({ name: "test.plain", version: "1.0.0", tools });`,
  );
  assert.equal(JSON.parse(manifest.describe()).name, "test.plain");
  const payload = { code: "denied", message: "no kv", retryable: false };
  await assert.rejects(tools.call("read", "{}"), { payload });
  await assert.rejects(tools.call("crash", "{}"), {
    payload: { code: "trap", message: "the guest crashed\n  boom", retryable: false },
  });
});

test("an entry must export a component, and can't use Node's modules", async () => {
  await assert.rejects(load("number.js", "export default 1;"), /export default component/);
  await assert.rejects(load("files.js", 'export { default } from "node:fs";'), /node:fs/);
});
