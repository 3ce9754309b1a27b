import assert from "node:assert/strict";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";

const at = (path: string) => new URL(path, import.meta.url);
const page = readFileSync(at("../../../docs/typescript.md"), "utf8");
// The client's own tests run the block that imports it.
const [first, workflow = "", itsTest = "", ...others] = [...page.matchAll(/^```ts\n(.*?)^```/gms)]
  .map(([, code = ""]) => code)
  .filter((code) => !code.includes("@cubby/client"));

test("the manual begins with the tool template, and shows no code that is not run", () => {
  assert.equal(first, readFileSync(at("../templates/tool/src/index.ts"), "utf8"));
  assert.deepEqual([itsTest.includes("test("), others], [true, []]);
});

mkdirSync(at("copies"), { recursive: true });
writeFileSync(at("copies/index.ts"), workflow);
writeFileSync(at("copies/index.test.ts"), itsTest);
await import(at("copies/index.test.ts").href);
