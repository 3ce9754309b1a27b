import { component, tool } from "@cubby/sdk";
import * as z from "zod";

const greet = tool({
  description: "Greets someone by name.",
  input: z.object({ name: z.string() }),
  output: z.string(),
  idempotent: true,
  run: ({ name }) => `Hello, ${name}!`,
});

export default component({ name: "example.my-guest", version: "0.1.0", tools: { greet } });
