import assert from "node:assert/strict";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { after, before, test } from "node:test";

import { ApiError, Cubby, type RunEvent, RunFailedError, unwrap } from "@cubby/client";

import { Server } from "../scripts/server.js";

const ASK = `{ name: acme.ask, version: 1.0.0, result: "\${state.said}",
  steps: { ask: { gate: { schema: { type: string } }, output: said } } }`;
const at = (path: string) => new URL(path, import.meta.url);
const server = new Server();
let cubby: Cubby;

before(async () => {
  await server.start();
  process.env.CUBBY_URL = server.url;
  process.env.CUBBY_API_KEY = server.createKey();
  delete process.env.CUBBY_WORKSPACE;
  cubby = new Cubby();
  await cubby.deploy(ASK);
});
after(() => server.remove());

async function all(events: AsyncIterable<RunEvent>) {
  const seen = [];
  for await (const event of events) seen.push(event);
  return seen;
}

test("a run waits for its answer, and then ends", async () => {
  const run = await cubby.run("acme.ask");
  assert.equal(run.status, "waiting_for_input");
  const { id } = run.input_requests[0]!;
  await assert.rejects(cubby.answer(id, 1), { name: "InvalidRequestError", status: 400 });
  await cubby.answer(id, "é\0");
  assert.equal((await cubby.wait(run.id)).output, "é\0");
});

test("an idempotency key makes one run", async () => {
  const start = () => cubby.start("acme.ask", {}, { idempotencyKey: "once" });
  assert.equal((await start()).id, (await start()).id);
});

test("a refusal has the server's code, and is not tried again", async () => {
  await assert.rejects(cubby.run("acme.none"), { code: "not_found", message: /acme\.none/ });
  const { id } = await cubby.start("acme.ask");
  await assert.rejects(all(new Cubby({ apiKey: "wrong" }).events(id)), { status: 401 });
  await assert.rejects(new Cubby({ workspace: "elsewhere" }).wait(id), ApiError);
});

test("a component is deployed from its bytes", async () => {
  const bytes = readFileSync(at("../../../host/bundled/generated/example.vendor-screen.wasm"));
  const deployed = await cubby.deploy(bytes, { grants: { kv: true }, dryRun: true });
  assert.equal(deployed.name, "example.vendor-screen");
  const { items } = unwrap(await cubby.api.GET("/api/v1/components"));
  assert.deepEqual(
    items.map((it) => it.name),
    ["acme.ask"],
  );
});

test("a run that fails is thrown by `run`, and returned by `wait`", async () => {
  await cubby.deploy("{ name: acme.trip, version: 1.0.0, steps: { trip: { fail: on purpose } } }");
  const error: unknown = await cubby.run("acme.trip").catch((it: unknown) => it);
  assert(error instanceof RunFailedError);
  assert.match(error.message, /ended with failed: .*on purpose/);
  assert.deepEqual(await cubby.wait(error.run.id), error.run);
});

test("the events so far end while the run still waits", async () => {
  const { id } = await cubby.run("acme.ask");
  assert.equal((await all(cubby.events(id, { follow: false })))[0]?.type, "started");
});

test("following can be aborted", async () => {
  const { id } = await cubby.run("acme.ask");
  const stop = new AbortController();
  const events = cubby.events(id, { signal: stop.signal });
  await events.next();
  stop.abort();
  await assert.rejects(all(events), { name: "AbortError" });
});

test("following and waiting outlast a crash of the server, and no event comes twice", async () => {
  const run = await cubby.run("acme.ask");
  const events = cubby.events(run.id);
  const first = (await events.next()).value;
  await server.kill();
  const [rest, waited] = [all(events), cubby.wait(run.id)];
  await server.start();
  assert.equal((await waited).status, "waiting_for_input");
  await cubby.answer(run.input_requests[0]!.id, "yes");

  const whole = await all(cubby.events(run.id));
  assert.deepEqual([first, ...(await rest)], whole);
  assert.equal(whole.at(-1)?.type, "ended");
  assert(first);
  assert.deepEqual(await all(cubby.events(run.id, { after: first.id })), whole.slice(1));
});

test("the manual's example runs", async (t) => {
  const page = readFileSync(at("../../../docs/typescript.md"), "utf8");
  const code = /^```ts\n(import [^\n]*"@cubby\/client".*?)^```/ms.exec(page)?.[1];
  mkdirSync(at("copies"), { recursive: true });
  writeFileSync(at("copies/manual.ts"), code!);
  const printed = t.mock.method(console, "log", () => {});
  await import(at("copies/manual.ts").href);
  assert.deepEqual(printed.mock.calls.at(-1)?.arguments, [{ answer: "yes" }]);
});
