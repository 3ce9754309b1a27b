# Passes each message to the specialist that fits it. Try:
#   cubby agent create billing --goal 'You answer questions about invoices.'
#   cubby agent create repairs --goal 'You help with broken things.'
#   cubby run examples/router --input '{"message":"…"}' --config '{"specialists":["billing","repairs"]}'
name: example.router
version: 1.0.0
description: Has the right specialist agent answer.
config:
  type: object
  required: [specialists]
  properties:
    model: { type: modelSelector, title: Routing model }
    specialists: { type: agentSelector, title: Specialists, params: { isMulti: true }, minItems: 1 }
input: { type: object, required: [message], properties: { message: { type: string } } }
steps:
  pick:
    node: cubby.ai@^1#chat
    input:
      system: "Pick the specialist for this message, from: ${config.specialists}"
      prompt: ${input.message}
      schema: { type: object, required: [specialist], properties: { specialist: { enum: "${config.specialists}" } } }
    output: picked
    next: ask
  ask:
    node: cubby.ai@^1#call
    input: { target: "agent:${state.picked.value.specialist}", input: { message: "${input.message}" } }
    output: reply
result: { message: "${state.reply.value.message}", specialist: "${state.picked.value.specialist}" }
