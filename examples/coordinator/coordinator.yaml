# An agent whose tools are a workflow and another agent. Its config schema is that of cubby.react. Try:
#   cubby deploy examples/coordinator/reviewer.yaml
#   cubby deploy examples/coordinator/coordinator.yaml && cubby chat coordinator
agent: coordinator
description: Takes on new vendors.
workflow: cubby.react@^1
config:
  goal: Screen the vendor that you are asked about, have the reviewer check the decision, and report both.
  tools: [example.vendor-screen@^1]
  agents: [reviewer]
  stepBudget: 4
