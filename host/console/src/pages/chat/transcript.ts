import { dig, strings } from "../../api/json";
import type { Failure, RunEvent } from "../../api/types";

export interface Speech {
  kind: "speech";
  span: string;
  text: string;
}
export interface Call {
  kind: "call";
  span: string;
  name: string;
  input: unknown;
  end?: { output?: unknown; error?: Failure | null };
}

/** What was asked in a run, and what the agent said and called, in order. */
export function transcript(events: RunEvent[]): { asked?: string; parts: (Speech | Call)[] } {
  const parts = new Map<string, Speech | Call>();
  // What happens within a call, such as another agent's speech, is the call's own business.
  const withinCalls = new Set<string | null | undefined>();
  let asked: string | undefined;
  for (const event of events) {
    const { span } = event;
    const part = parts.get(span);
    if (event.type === "started") {
      if (!event.parent) asked = strings(dig(event.input, "message"))[0];
      else if (withinCalls.has(event.parent)) withinCalls.add(span);
      else if (event.kind === "call" || event.kind === "search") {
        withinCalls.add(span);
        parts.set(span, {
          kind: "call",
          span,
          name: event.kind === "search" ? `Search of ${event.name}` : event.name,
          input: event.input,
        });
      }
    } else if (event.type === "ended") {
      if (part?.kind === "call") part.end = event;
    } else if (event.type === "logged" && !withinCalls.has(span)) {
      const text = (part?.kind === "speech" ? part.text : "") + strings(dig(event.data, "text")).join("");
      if (event.name === "token") parts.set(span, { kind: "speech", span, text });
      if (event.name === "token_reset") parts.delete(span);
    }
  }
  return { asked, parts: [...parts.values()] };
}
