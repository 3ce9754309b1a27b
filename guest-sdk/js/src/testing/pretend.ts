// The host's interfaces, answered from a test's options.

import { Failure } from "../failure.ts";
import { type CallResult, type Host, toJson } from "../host.ts";
import type { SearchOptions } from "../knowledge.ts";
import type { ChatRequest, Message } from "../models.ts";
import type { TestOptions } from "./options.ts";

function prepared<T>(answer: T | undefined, what: string): T {
  if (answer === undefined) throw new Failure("denied", `the TestHost has no ${what}`);
  return answer;
}

function mapOf<T>(record: Record<string, T> = {}): Map<string, T> {
  return new Map(Object.entries(record));
}

function read(values: Map<string, unknown>, key: string): string | undefined {
  return values.has(key) ? toJson(values.get(key)) : undefined;
}

function structured({ content }: Message): object {
  try {
    return { value: JSON.parse(content) as unknown };
  } catch (error) {
    return { problem: String(error) };
  }
}

function models(options: TestOptions): Host["models"] {
  return {
    async chat(json) {
      const request = JSON.parse(json) as ChatRequest;
      const said = await prepared(options.chat, "`chat`")(request);
      const message: Message =
        typeof said === "string" ? { role: "assistant", content: said } : said;
      const stop = message.tool_calls?.length ? "tool_calls" : "end";
      const parsed = request.output && stop === "end" ? structured(message) : {};
      const usage = { input_tokens: 0, output_tokens: 0, cost: 0 };
      return toJson({ model: "test", message, stop, usage, ...parsed });
    },
    embed(json) {
      const { texts } = JSON.parse(json) as { texts: string[] };
      return toJson({ vectors: texts.map((text) => prepared(options.embed, "`embed`")(text)) });
    },
    rerank(json) {
      const { query, texts } = JSON.parse(json) as { query: string; texts: string[] };
      const score = prepared(options.rerank, "`rerank`");
      return toJson({ scores: texts.map((text) => score(query, text)) });
    },
  };
}

function calls(options: TestOptions): Host["calls"] {
  const callees = mapOf(options.calls);
  const call = async ({
    target,
    input,
  }: {
    target: string;
    input: string;
  }): Promise<CallResult> => {
    try {
      const callee = prepared(callees.get(target), `callee \`${target}\``);
      return { tag: "ok", val: toJson(await callee(JSON.parse(input) as never)) };
    } catch (error) {
      if (error instanceof Failure) return { tag: "err", val: error };
      throw error;
    }
  };
  const describe = (name: string): object => {
    return { target: name, name, kind: "tool", description: "", input: {} };
  };
  return {
    available: () => toJson([...callees.keys()].map(describe)),
    callAll: (requests) => Promise.all(requests.map(call)),
  };
}

export function pretend(options: TestOptions, kv: Map<string, unknown>, logs: string[]): Host {
  const state = mapOf(options.state);
  const secret = (name: string): string =>
    prepared(mapOf(options.secrets).get(name), `secret \`${name}\``);
  const log = (label: string, text: string): void => void logs.push(`${label}: ${text}`);
  return {
    config: { get: () => toJson(options.config ?? {}) },
    context: {
      runId: () => options.context?.runId ?? "test-run",
      threadId: () => options.context?.threadId,
      step: () => options.context?.step ?? "test-step",
      attempt: () => options.context?.attempt ?? 1,
      idempotencyKey: () => options.context?.idempotencyKey ?? "test-key",
    },
    log: { write: log, emit: log },
    http: {
      async fetch({ method, url, headers, body }) {
        const request = new Request(url, { method, headers, body: body.length > 0 ? body : null });
        const response = await prepared(options.fetch, `\`fetch\` for ${url}`)(request);
        const bytes = new Uint8Array(await response.arrayBuffer());
        return { status: response.status, headers: [...response.headers], body: bytes };
      },
    },
    kv: {
      get: (key) => read(kv, key),
      set: (key, value) => void kv.set(key, JSON.parse(value)),
      delete: (key) => void kv.delete(key),
      keys: (prefix) => [...kv.keys()].filter((key) => key.startsWith(prefix)).sort(),
    },
    secrets: { get: secret, reveal: secret },
    state: {
      input: () => toJson(options.input ?? {}),
      get: (key) => read(state, key),
      tail(key, count) {
        const list = state.get(key);
        return toJson(Array.isArray(list) ? list.slice(Math.max(0, list.length - count)) : []);
      },
      keys: () => [...state.keys()].sort(),
    },
    calls: calls(options),
    input: {
      ask(json) {
        const { key } = JSON.parse(json) as { key: string };
        return prepared(read(mapOf(options.answers), key), `answer for \`${key}\``);
      },
    },
    models: models(options),
    knowledge: {
      async search(json) {
        const { query, ...rest } = JSON.parse(json) as SearchOptions & { query: string };
        const found = await prepared(options.search, "`search`")(query, rest);
        const blank = { base: "test", source: "test", position: 1, text: "", score: 1 };
        return toJson({ passages: found.map((passage) => ({ ...blank, ...passage })) });
      },
    },
  };
}
