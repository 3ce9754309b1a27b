import assert from "node:assert/strict";
import { test } from "node:test";

import { TestHost } from "@cubby/sdk/testing";

import guest from "./index.ts";

test("counts on from the state", async () => {
  const host = new TestHost(guest, { state: { count: 41 } });
  assert.deepEqual(await host.runNode("count"), { update: { count: 42 } });
});
