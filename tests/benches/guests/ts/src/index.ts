// The tool of `tests/guests/echo`, written as the project template writes a tool.
import { component, tool } from "@cubby/sdk";
import * as z from "zod";

const Greeting = z.object({ name: z.string(), count: z.int() });

const echo = tool({
  description: "Returns its input, counted up by one.",
  input: Greeting,
  output: Greeting,
  idempotent: true,
  run: ({ name, count }) => ({ name, count: count + 1 }),
});

export default component({ name: "bench.ts", version: "1.0.0", tools: { echo } });
