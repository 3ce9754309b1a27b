# Routes a message, searches, answers, and hands over to a person when it can't. Try:
#   cubby kb create help && cubby kb add help docs
#   cubby deploy examples/support-bot/agent.yaml && cubby chat support
name: example.support-bot
version: 1.0.0
description: Answers from a knowledge base, and escalates what it can't.
config:
  type: object
  required: [knowledgeBases]
  properties:
    model: { type: modelSelector, title: Model }
    knowledgeBases: { type: kbSelector, title: Knowledge bases, minItems: 1 }
    prompt:
      type: promptTemplate
      title: Instructions
      default: You are {{agentName}}, the support agent of {{company}}. Answer briefly, from the passages alone.
input: { type: object, required: [message], properties: { message: { type: string } } }
state: { history: append }
steps:
  route:
    node: cubby.ai@^1#chat
    input:
      system: Say whether the last message is small talk, a question about the product, or a wish for a person.
      messages: ${state.history}
      prompt: ${input.message}
      schema: { type: object, required: [kind], properties: { kind: { enum: [small_talk, question, person] } } }
    output: routed
    next: kind
  kind:
    branch: ${state.routed.value.kind}
    cases: { small_talk: greet, question: search, person: escalate }
  greet:
    node: cubby.ai@^1#chat
    input: { system: "${config.prompt}", prompt: "${input.message}", stream: true }
    output: reply
    next: remember
  search:
    node: cubby.ai@^1#search
    input: { query: "${input.message}" }
    output: found
    next: any
  any:
    branch: ${size(state.found.passages) > 0}
    cases: { true: answer, false: escalate }
  answer:
    node: cubby.ai@^1#chat
    input:
      system: ${config.prompt}
      passages: ${state.found.passages}
      messages: ${state.history}
      prompt: ${input.message}
      stream: true
    output: reply
    next: remember
  escalate:
    gate:
      key: escalation
      title: A customer needs a person
      message: ${input.message}
      schema: { type: object, required: [text], properties: { text: { type: string, title: Your reply, format: textarea } } }
    output: reply
    next: remember
  remember:
    set:
      history: [{ role: user, content: "${input.message}" }, { role: assistant, content: "${state.reply.text}" }]
result: { message: "${state.reply.text}" }
