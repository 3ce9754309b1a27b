// Requests and server-sent events, with their failures as this package's errors.

import { type EventSourceMessage, EventSourceParserStream } from "eventsource-parser/stream";

import { CubbyError, type Reply, UnreachableError, unwrap } from "./error.js";

/** `fetch` reports every network failure as a TypeError. Anything else is the caller's abort. */
function translate(cause: unknown, url: string): unknown {
  if (!(cause instanceof TypeError)) return cause;
  const reason = cause.cause instanceof Error && cause.cause.message ? cause.cause : cause;
  return new UnreachableError(`no answer from ${new URL(url).origin}: ${reason.message}`, { cause });
}

/** Fetches a response whole, unless it is a stream of events. */
export async function send(request: Request): Promise<Response> {
  try {
    const response = await fetch(request);
    const isStream = response.headers.get("content-type")?.startsWith("text/event-stream");
    if (!isStream) await response.clone().arrayBuffer();
    return response;
  } catch (error) {
    throw translate(error, request.url);
  }
}

/** The JSON of a reply. */
export async function json<T>(reply: Promise<Reply<T>>): Promise<T> {
  try {
    return unwrap(await reply);
  } catch (cause) {
    if (!(cause instanceof SyntaxError)) throw cause;
    throw new CubbyError("the answer is not JSON; is the URL that of a Cubby server?", { cause });
  }
}

/** The server-sent events of a reply, until the connection ends. */
export async function* messages(
  reply: Reply<Response["body"]>,
): AsyncGenerator<EventSourceMessage> {
  const text = unwrap(reply)?.pipeThrough(new TextDecoderStream());
  try {
    if (text) yield* text.pipeThrough(new EventSourceParserStream());
  } catch (error) {
    throw translate(error, reply.response.url);
  }
}

/** A path with an id in it, which must never name another route. */
export function pathOf(id: string): { id: string } {
  if (["", ".", ".."].includes(id)) throw new TypeError(`${JSON.stringify(id)} is not an id`);
  return { id };
}
