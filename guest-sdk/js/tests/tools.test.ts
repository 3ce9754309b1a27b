import assert from "node:assert/strict";
import { test } from "node:test";

import { component, config, context, Failure, http, kv, log, secrets, tool } from "@cubby/sdk";
import { knowledge, models, type Tool } from "@cubby/sdk";
import { TestHost, type TestOptions } from "@cubby/sdk/testing";
import * as z from "zod";

const identity = { name: "test.tools", version: "1.0.0" };
const hosting = (it: Tool, options?: TestOptions) =>
  new TestHost(component({ ...identity, tools: { it } }), options);
const bare = (options?: TestOptions) => new TestHost(component(identity), options);

test("the manifest has draft 7 schemas of what a tool accepts and returns", () => {
  const pair = z.object({ pair: z.tuple([z.string()]), n: z.number().default(1) });
  const host = hosting(tool({ input: pair, output: pair, run: (input) => input }));
  const [{ input, output }] = host.manifest().tools as [Record<"input" | "output", never>];
  assert.deepEqual([input["required"], output["required"]], [["pair"], ["pair", "n"]]);
  assert.deepEqual(input["properties"]["pair"]["items"], [{ type: "string" }]);
  assert.equal(input["$schema"], undefined);
});

test("a plain JSON Schema is passed on as it is", async () => {
  const input = { type: "object", required: ["a"] };
  const host = hosting(tool<{ a: number }>({ input, run: ({ a }) => a }));
  assert.deepEqual(host.manifest().tools, [{ name: "it", input }]);
  assert.equal(await host.callTool("it", { a: 1 }), 1);
});

test("a schema that has no JSON Schema is refused at once", () => {
  const input = {
    "~standard": { version: 1, vendor: "tiny", validate: () => ({ value: 1 }) },
  } as const;
  assert.throws(() => hosting(tool({ input, run() {} })), /tiny schema can't give/);
});

test("input and results are parsed, and a misfit names its field", async () => {
  const input = z.object({ n: z.number().refine(async (n) => n !== 13, "unlucky") });
  const host = hosting(tool({ input, output: z.number().positive(), run: ({ n }) => n }));
  await assert.rejects(host.callTool("it", { n: 13 }), {
    code: "invalid_input",
    message: /\/n: unlucky/,
  });
  await assert.rejects(host.callTool("it", { n: -1 }), { code: "invalid_output" });
  await assert.rejects(host.callTool("toString"), { code: "not_found" });
});

test("a tool that returns nothing gives null", async () => {
  assert.equal(await hosting(tool({ run() {} })).callTool("it"), null);
});

test("the host's functions say so when there is no host", () => {
  assert.throws(() => config.get(), /no Cubby host here/);
});

test("hosts that run at the same time stay apart", async () => {
  const slow = tool({
    async run() {
      await new Promise((resolve) => setImmediate(resolve));
      log.emit("step", context.step);
    },
  });
  const hosts = ["a", "b"].map((step) => hosting(slow, { context: { step } }));
  await Promise.all(hosts.map((host) => host.callTool("it")));
  assert.deepEqual(
    hosts.map((host) => host.logs),
    [['step: "a"'], ['step: "b"']],
  );
});

test("kv tells null from a missing key", () =>
  bare({ kv: { "a/2": 2, b: 3 } }).run(async () => {
    await kv.set("a/1", null);
    await kv.delete("b");
    assert.deepEqual([await kv.get("a/1"), await kv.get("b")], [null, undefined]);
    assert.deepEqual(await kv.keys("a/"), ["a/1", "a/2"]);
  }));

test("the global fetch goes to the test's handler, and is denied without one", async () => {
  const send = () =>
    fetch("https://api.test/", { method: "POST", body: "é", headers: { key: secrets.get("key") } });
  const mirror = async (request: Request) =>
    new Response(`${request.headers.get("key")} ${await request.text()}`);
  const response = await bare({ secrets: { key: "k" }, fetch: mirror }).run(send);
  assert.equal(await response.text(), "k é");
  await assert.rejects(bare({ secrets: { key: "k" } }).run(send), { code: "denied" });
});

test("only some statuses are worth another try", async () => {
  const outcome = (status: number) =>
    bare({ fetch: () => new Response(null, { status }) })
      .run(() => http.fetch("https://api.test/").then(http.checkStatus))
      .then(
        () => "ok",
        (failure: Failure) => failure.retryable,
      );
  const outcomes = await Promise.all([204, 404, 408, 429, 503].map(outcome));
  assert.deepEqual(outcomes, ["ok", false, true, true, true]);
});

test("a model is asked again until its answer fits, three times at most", async () => {
  const ask = (answers: string[]) =>
    bare({ chat: ({ messages }) => answers[(messages.length - 1) / 2] ?? "" }).run(() =>
      models.chat({
        messages: [{ role: "user", content: "A number?" }],
        output: z.object({ n: z.number() }),
      }),
    );
  assert.deepEqual((await ask(["no", '{"n":"1"}', '{"n":1}'])).value, { n: 1 });
  await assert.rejects(ask(["no", "no", "no", '{"n":1}']), { code: "invalid_output" });
});

test("embeddings, scores and passages come back in order", () =>
  bare({
    embed: (text) => [text.length],
    rerank: (query, text) => Number(text === query),
    search: (query, { bases }) => [{ source: `${bases?.[0]}/${query}` }],
  }).run(async () => {
    assert.deepEqual(await models.embed(["a", "bc"]), [[1], [2]]);
    assert.deepEqual(await models.rerank("b", ["a", "b"]), [0, 1]);
    assert.equal((await knowledge.search("cats", { bases: ["docs"] }))[0]?.source, "docs/cats");
  }));
