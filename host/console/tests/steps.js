import assert from "node:assert/strict";
import { test } from "node:test";

/**
 * Makes tests that build on one another. After a failure the rest are skipped, rather than each
 * left to time out, and the failure says what was on the page.
 */
export function steps(current) {
  let hasFailed = false;
  return (name, body) =>
    test(name, async (context) => {
      if (hasFailed) return context.skip("an earlier step failed");
      const { page, stage } = current();
      try {
        await body();
        assert.deepEqual(stage.faults, []);
      } catch (error) {
        hasFailed = true;
        context.diagnostic([...stage.faults, await page.locator("body").innerText()].join("\n"));
        throw error;
      }
    });
}
