import { Failure } from "./failure.ts";
import { type Host, request, toJson } from "./host.ts";
import { parse, type Schema, toJsonSchema } from "./schema.ts";

/** How often a model is asked for an answer that fits a schema. */
const ATTEMPTS = 3;

/** One message of a conversation. Its fields are named as they are in the state and the API. */
export interface Message {
  role: "system" | "user" | "assistant" | "tool";
  content: string;
  /** What the `messages` reducer knows it by. */
  id?: string;
  /** `https:` and `data:image/` URLs. */
  images?: string[];
  /** The tools that the model wants called. */
  tool_calls?: ToolCall[];
  /** The call that a `tool` message answers. */
  tool_call_id?: string;
}

/** A model's wish for a tool to be called. */
export interface ToolCall {
  id: string;
  name: string;
  /** Its input. A string if what the model wrote is not JSON. */
  arguments: unknown;
}

/** A request to a chat model. */
export interface ChatRequest<T = unknown> {
  messages: Message[];
  /** Without it, the first that the configuration or the catalogue has. */
  model?: string;
  temperature?: number;
  top_p?: number;
  max_tokens?: number;
  /** Also sends the text, as it comes, to whoever follows the run. */
  stream?: boolean;
  /** What the model may call, such as `calls.available()`. */
  tools?: { name: string; description?: string; input: Schema }[];
  tool_choice?: "auto" | "none" | "required";
  /** Asks for JSON that fits this schema. */
  output?: Schema<T>;
}

/** What a chat model answered. */
export interface Reply<T = unknown> {
  /** The model that did, which may be a fallback. */
  model: string;
  /** To add to the conversation as it is: it may hold a provider's own fields. */
  message: Message;
  stop: "end" | "tool_calls" | "length" | "filtered";
  /** `cost` is in US dollars. */
  usage: { input_tokens: number; output_tokens: number; cost: number };
  /** The answer, if there is an `output` schema and the model called no tool. */
  value?: T;
}

async function consult<T>(name: keyof Host["models"], fields: object): Promise<T> {
  return JSON.parse(await request((host) => host.models[name](toJson(fields)))) as T;
}

/**
 * The next message of a conversation. An answer that does not fit `output` is asked for again, and
 * after three the failure is `invalid_output`.
 */
export async function chat<T = unknown>(chat: ChatRequest<T>): Promise<Reply<T>> {
  const output = toJsonSchema(chat.output, "input");
  const tools = chat.tools?.map(({ name, description, input }) => {
    return { name, description, input: toJsonSchema(input, "input") };
  });
  const messages = [...chat.messages];
  for (let attempt = 1; ; attempt++) {
    const fields = { ...chat, messages, tools, output };
    const reply = await consult<Reply<T> & { problem?: string }>("chat", fields);
    let { problem } = reply;
    if (!problem) {
      if (!output || reply.message.tool_calls?.length) return reply;
      // A Standard Schema may hold rules that its JSON Schema, which the host checked, can't.
      try {
        const value = await parse(chat.output, reply.value, "invalid_output", "the answer");
        return { ...reply, value };
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
        problem = error.message;
      }
    }
    if (attempt === ATTEMPTS) {
      throw new Failure("invalid_output", `after ${ATTEMPTS} attempts, ${problem}`);
    }
    const again = `Answer again, with only JSON that fits this schema: ${toJson(output)}`;
    messages.push(reply.message, {
      role: "user",
      content: `That can't be used: ${problem}\n${again}`,
    });
  }
}

/** A vector for each text. */
export async function embed(
  texts: string[],
  options: { model?: string } = {},
): Promise<number[][]> {
  return (await consult<{ vectors: number[][] }>("embed", { ...options, texts })).vectors;
}

/** How well each text answers `query`: the higher, the better. */
export async function rerank(
  query: string,
  texts: string[],
  options: { model?: string } = {},
): Promise<number[]> {
  return (await consult<{ scores: number[] }>("rerank", { ...options, query, texts })).scores;
}
