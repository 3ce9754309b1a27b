import { calls, config, context, knowledge, kv, log, models, secrets } from "@cubby/sdk";
import { component, END, Failure, interrupt, reducers, START, StateGraph, tool } from "@cubby/sdk";
import * as z from "zod";

const Settings = z.object({ greeting: z.string().default("hello") });
const Nothing = z.object({});
const Address = z.object({ url: z.string() });

const tools = {
  echo: tool({
    input: z.object({ value: z.unknown() }),
    idempotent: true,
    run: ({ value }) => value,
  }),
  add: tool({
    description: "Adds two numbers.",
    input: z.object({ a: z.int(), b: z.int() }),
    output: z.int(),
    run: ({ a, b }) => a + b,
  }),
  fail: tool({
    input: z.object({ code: z.string(), retryable: z.boolean() }),
    run({ code, retryable }) {
      throw new Failure(code, "on purpose", { retryable });
    },
  }),
  crash: tool({
    input: Nothing,
    run() {
      throw new Error("boom");
    },
  }),
  look: tool({
    input: Nothing,
    run() {
      log.info("hello from the guest");
      log.emit("progress", { done: 1 });
      const { step, runId, attempt } = context;
      return { greeting: config.get(Settings).greeting, step, run_id: runId, attempt };
    },
  }),
  fetch: tool({
    input: Address,
    async run({ url }) {
      const headers = { authorization: `Bearer ${secrets.get("token")}` };
      const response = await fetch(url, { method: "POST", headers, body: "ping" });
      return { status: response.status, body: await response.text() };
    },
  }),
  count: tool({
    input: z.object({ key: z.string() }),
    async run({ key }) {
      const count = ((await kv.get<number>(key)) ?? 0) + 1;
      await kv.set(key, count);
      return count;
    },
  }),
  consult: tool({
    input: Nothing,
    async run() {
      const reply = await models.chat({ messages: [{ role: "user", content: "Hello" }] });
      const [vector] = await models.embed(["a cat"]);
      const scores = await models.rerank("pets", ["a cat", "a tax form"]);
      return { said: reply.message.content, dimensions: vector?.length, scores };
    },
  }),
};

const State = {
  ok: reducers.replace<boolean>(),
  drawn: reducers.replace<string>(),
  notes: reducers.append<string>(),
  slugs: reducers.replace<string[]>(),
  last: reducers.replace<string[]>(),
  sources: reducers.replace<string[]>(),
};

const workflow = new StateGraph(State, { input: Address })
  .addNode("interview", async (_state, { input }) => {
    const drawn = String(Math.random());
    await fetch(input.url, { method: "POST", body: drawn });
    const schema = z.object({ ok: z.boolean() });
    const { ok } = interrupt({ key: "confirm", title: "Confirm", schema });
    return { ok, drawn, notes: ["asked"] };
  })
  .addNode("fan", async (_state, { tail }) => {
    const slug = (text: string) => calls.call<string>("cubby.text@1#slug", { text });
    const slugs = await Promise.all([slug("A B"), slug("C D")]);
    return { slugs, last: tail("notes", 1), notes: ["fanned"] };
  })
  .addNode("find", async () => {
    const passages = await knowledge.search("cats", { bases: ["docs"] });
    return { sources: passages.map((passage) => passage.source) };
  })
  .addEdge(START, "interview")
  .addConditionalEdges("interview", (state) => (state.ok ? "fan" : END), ["fan", END])
  .addEdge("fan", "find")
  .compile();

export default component({
  name: "test.kit",
  version: "0.1.0",
  config: Settings,
  permissions: { net: ["*"], kv: true, models: true, secrets: ["token"], calls: ["cubby.text@1"] },
  tools,
  workflow,
});
