import assert from "node:assert/strict";
import { test } from "node:test";

import { calls, Command, component, config, END, Failure, interrupt, node } from "@cubby/sdk";
import { type ComponentDefinition, reducers, START, StateGraph } from "@cubby/sdk";
import { TestHost, type TestOptions } from "@cubby/sdk/testing";
import * as z from "zod";

const State = { n: reducers.sum(), notes: reducers.append<string>() };
const hosting = (parts: Partial<ComponentDefinition>, options?: TestOptions) =>
  new TestHost(component({ name: "test.graphs", version: "1.0.0", ...parts }), options);

test("every kind of step becomes what a workflow file has", async () => {
  const workflow = new StateGraph(State)
    .addNode("own", () => {}, { ends: ["nap", END], onError: "stop" })
    .addStep("tool", { tool: "a.b#c", each: "${state.notes}", retry: { attempts: 2 } })
    .addStep("node", { node: "a.b#d", ends: "nap" })
    .addStep("child", { workflow: "a.c", output: "n" })
    .addStep("agent", { agent: "desk" })
    .addStep("pick", { branch: "${state.n}", cases: { 1: "ask" }, default: END })
    .addStep("ask", { gate: { schema: z.boolean() }, timeout: "2d" })
    .addStep("write", { set: { n: 1 } })
    .addStep("nap", { sleep: "5m" })
    .addStep("stop", { fail: "no" })
    .addEdge(START, ["own", "tool"])
    .addEdge(["own", "tool"], "pick")
    .addEdge("nap", END)
    .compile({ result: "${state.n}", maxSteps: 9 });
  assert.deepEqual(await hosting({ workflow }).buildGraph(), {
    state: { n: "sum", notes: "append" },
    start: ["own", "tool"],
    steps: {
      own: { node: "#own", next: ["pick"], routes: ["nap"], on_error: ["stop"] },
      tool: { tool: "a.b#c", each: "${state.notes}", retry: { attempts: 2 }, next: ["pick"] },
      node: { node: "a.b#d", routes: ["nap"] },
      child: { workflow: "a.c", output: "n" },
      agent: { agent: "desk" },
      pick: { branch: "${state.n}", cases: { 1: ["ask"] }, default: [] },
      ask: { gate: { schema: { type: "boolean" } }, timeout: "2d" },
      write: { set: { n: 1 } },
      nap: { sleep: "5m" },
      stop: { fail: "no" },
    },
    result: "${state.n}",
    max_steps: 9,
  });
});

test("a conditional edge follows its paths, and no others", async () => {
  const workflow = new StateGraph(State)
    .addStep("add", { set: { n: 1 } })
    .addConditionalEdges("add", (state) => (state.n < 0 ? "back" : state.n < 3), {
      true: "add",
      false: END,
    })
    .compile();
  const route = (n: number) => hosting({ workflow }, { state: { n } }).runNode("add_route");
  assert.deepEqual([(await route(1)).next, (await route(3)).next], [["add"], []]);
  await assert.rejects(route(-1), { code: "no_route" });
});

test("mistakes that the host could not see are refused", () => {
  const graph = () => new StateGraph(State).addNode("a", () => {});
  assert.throws(() => graph().addNode("a", () => {}), /already has a step `a`/);
  assert.throws(() => graph().addEdge("b", "a").compile(), /an edge leaves `b`/);
  const clash = { nodes: { a: node({ run() {} }) }, workflow: graph().compile() };
  assert.throws(() => hosting(clash), /different nodes called `a`/);
});

test("a graph can depend on the configuration, if its nodes are listed", async () => {
  const a = node({ run() {} });
  const build = () =>
    new StateGraph(State).addNode("a", a).compile({ maxSteps: Number(config.get().most) });
  const options = { config: { most: 7 } };
  const graph = await hosting({ nodes: { a }, workflow: { build } }, options).buildGraph();
  assert.equal(graph.max_steps, 7);
  await assert.rejects(hosting({ workflow: { build } }, options).buildGraph(), /list it/);
});

test("the state can be read like any object, and not written", async () => {
  const read = node({
    state: State,
    run(state, { tail }) {
      assert.deepEqual({ ...state }, { n: 1, notes: ["a", "b"] });
      assert.deepEqual(["n" in state, "other" in state], [true, false]);
      assert.throws(() => Object.assign(state, { n: 2 }), /read-only/);
      return new Command({ update: { notes: tail("notes", 1) }, goto: END });
    },
  });
  const host = hosting({ nodes: { read } }, { state: { n: 1, notes: ["a", "b"] } });
  assert.deepEqual(await host.runNode("read"), { update: { notes: ["b"] }, next: [] });
});

test("calls that start together overlap, and fail one by one", async () => {
  const order: string[] = [];
  const slow = async () => {
    await new Promise((resolve) => setImmediate(resolve));
    return order.push("slow");
  };
  const bad = () => {
    order.push("bad");
    throw new Failure("busy", "later", { retryable: true });
  };
  const [first, second] = await hosting({}, { calls: { slow, bad } }).run(() =>
    Promise.all([calls.call("slow"), calls.call("bad").catch((it: Failure) => it.retryable)]),
  );
  assert.deepEqual([first, second, order], [2, true, ["bad", "slow"]]);
});

test("an answer is parsed by the question's schema", () => {
  const schema = z.object({ ok: z.boolean().default(true) });
  const host = hosting({}, { answers: { sure: {} } });
  assert.equal(host.run(() => interrupt({ key: "sure", schema })).ok, true);
  assert.throws(() => host.run(() => interrupt({ key: "other" })), { code: "denied" });
});
