// What a real server does not do on request: break off, speak as a proxy, or be a later version.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, type IncomingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { test, type TestContext } from "node:test";

import { Cubby, CubbyError, RateLimitedError, UnreachableError } from "@cubby/client";

const STREAM = "200 OK\ncontent-type: text/event-stream\n\n";
const json = (value: object, status = "200 OK") => `${status}\n\n${JSON.stringify(value)}`;

/** A client whose server gives these replies in turn, and the requests' headers. */
async function serve(t: TestContext, ...replies: string[]) {
  const seen: IncomingHttpHeaders[] = [];
  const server = createServer((request) => {
    seen.push(request.headers);
    const [head, ...body] = replies.shift()!.split("\n\n");
    request.socket.end(`HTTP/1.0 ${head!.replaceAll("\n", "\r\n")}\r\n\r\n${body.join("\n\n")}`);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => void server.close());
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { cubby: new Cubby({ url, apiKey: "key" }), url, seen };
}

async function ids(cubby: Cubby) {
  const seen = [];
  for await (const event of cubby.events("r")) seen.push(event.id);
  return seen;
}

test("a broken stream goes on after its last whole event", async (t) => {
  const { cubby, seen } = await serve(
    t,
    `${STREAM}data: {"id": 1}\n\ndata: {"id"`,
    "503 Busy\n\n",
    `${STREAM}data: {"id": 2}\n\nevent: run\ndata: {}\n\n`,
  );
  assert.deepEqual(await ids(cubby), [1, 2]);
  assert.deepEqual(
    seen.map((it) => it["last-event-id"]),
    [undefined, "1", "1"],
  );
});

test("a new type of event is passed on, and a new kind of message is passed over", async (t) => {
  const later = 'event: hint\ndata: text\n\ndata: {"id": 1, "type": "paused"}\n\n';
  const { cubby } = await serve(t, `${STREAM}${later}event: run\ndata: {}\n\n`);
  assert.deepEqual(await ids(cubby), [1]);
});

test("a new status is a failure only if the run has ended", async (t) => {
  const paused = { id: "r", status: "paused", ended_at: null, more: 1 };
  const expired = { id: "r", status: "expired", ended_at: "2030-01-01T00:00:00Z" };
  const { cubby } = await serve(t, ...[paused, paused, expired, expired].map((it) => json(it)));
  assert.deepEqual(await cubby.run("a.b"), paused);
  await assert.rejects(cubby.run("a.b"), { name: "RunFailedError", code: "expired" });
});

test("a new error code is kept", async (t) => {
  const { cubby } = await serve(t, json({ code: "unpaid", detail: "pay", more: 1 }, "402 Pay"));
  await assert.rejects(cubby.wait("r"), { name: "ApiError", status: 402, code: "unpaid" });
});

test("a wait asks again while the run is under way, and after a gateway's error", async (t) => {
  const [running, completed] = [json({ status: "running" }), json({ status: "completed" })];
  const { cubby } = await serve(t, running, "502 Gone\n\n", completed);
  assert.equal((await cubby.wait("r")).status, "completed");
});

test("a proxy's refusal is typed", async (t) => {
  const { cubby } = await serve(t, "429 Slow\nRetry-After: 7\n\n<html>");
  const error: unknown = await cubby.wait("r").catch((it: unknown) => it);
  assert(error instanceof RateLimitedError && error instanceof CubbyError);
  assert.deepEqual([error.code, error.retryAfter], ["http_status", 7]);
});

test("half an answer is none, and a page is not an answer", async (t) => {
  const { cubby } = await serve(t, "200 OK\ncontent-length: 9\n\n{", "200 OK\n\n<html>");
  await assert.rejects(cubby.api.GET("/api/v1/me"), UnreachableError);
  await assert.rejects(cubby.start("a.b"), { name: "CubbyError", message: /not JSON/ });
});

test("the key does not follow a redirect", async (t) => {
  const { cubby, seen } = await serve(t, "302 Found\nLocation: /elsewhere\n\n", json({}));
  await assert.rejects(cubby.wait("r"), { name: "ApiError", status: 302 });
  assert.equal(seen.length, 1);
});

test("the workspace comes from the environment, and an empty key is none", async (t) => {
  const { url, seen } = await serve(t, json({}));
  process.env.CUBBY_WORKSPACE = "team";
  t.after(() => void delete process.env.CUBBY_WORKSPACE);
  await new Cubby({ url, apiKey: "" }).wait("r");
  assert.deepEqual([seen[0]?.["cubby-workspace"], seen[0]?.authorization], ["team", undefined]);
});

test("a bad setting or id is named", async (t) => {
  const { cubby, url } = await serve(t);
  assert.throws(() => new Cubby({ url: "" }), /CUBBY_URL/);
  assert.throws(() => new Cubby({ url: "cubby.test" }), /http:\/\//);
  assert.throws(() => new Cubby({ url, apiKey: " " }), /CUBBY_API_KEY/);
  assert.throws(() => new Cubby({ url, apiKey: "a\nb" }), /no key has/);
  await assert.rejects(cubby.wait(".."), /is not an id/);
});
