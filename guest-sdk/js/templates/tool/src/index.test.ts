import assert from "node:assert/strict";
import { test } from "node:test";

import { TestHost } from "@cubby/sdk/testing";

import guest from "./index.ts";

test("greets by name", async () => {
  const host = new TestHost(guest);
  assert.equal(await host.callTool("greet", { name: "Ada" }), "Hello, Ada!");
});
