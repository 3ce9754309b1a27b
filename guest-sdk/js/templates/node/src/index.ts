import { component, node, reducers } from "@cubby/sdk";

const count = node({
  description: "Adds one to the state key `count`.",
  state: { count: reducers.replace<number>() },
  run: (state) => ({ count: (state.count ?? 0) + 1 }),
});

export default component({ name: "example.my-guest", version: "0.1.0", nodes: { count } });
