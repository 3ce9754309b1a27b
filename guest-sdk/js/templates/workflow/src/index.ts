import { component, END, reducers, START, StateGraph } from "@cubby/sdk";
import * as z from "zod";

const State = { name: reducers.replace<string>(), message: reducers.replace<string>() };

const workflow = new StateGraph(State, { input: z.object({ name: z.string() }) })
  .addNode("tidy", (_state, { input }) => ({ name: input.name.trim() }))
  .addNode("greet", (state) => ({ message: `Hello, ${state.name}!` }))
  .addNode("wave", () => ({ message: "Hello, stranger!" }))
  .addEdge(START, "tidy")
  .addConditionalEdges("tidy", (state) => (state.name ? "greet" : "wave"), ["greet", "wave"])
  .addEdge(["greet", "wave"], END)
  .compile({ result: { message: "${state.message}" } });

export default component({ name: "example.my-guest", version: "0.1.0", workflow });
