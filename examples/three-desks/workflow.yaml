# One workflow behind three agents, each with its own settings, access and limits. Try:
#   cubby deploy examples/three-desks/visitors.yaml
#   cubby run agent:visitors --input '{"message":"Is it open on Sundays?"}' --thread me
name: example.desk
version: 1.0.0
description: Takes a message and gives it a number, or asks for a shorter one.
config:
  type: object
  required: [desk]
  properties:
    desk: { type: string, title: Name of the desk }
    maxWords: { type: integer, title: Longest message, default: 20, minimum: 1 }
    replyWithin: { type: string, title: Time to reply, default: a week }
input:
  type: object
  required: [message]
  properties:
    message: { type: string }
state: { messages: append }
steps:
  count:
    tool: cubby.text@^1#count
    input: { text: "${input.message}" }
    output: size
    next: fits
  fits:
    branch: ${state.size.words <= config.maxWords}
    cases: { true: take, false: refuse }
  take:
    set:
      messages: ["${input.message}"]
      reply: "${config.desk} will reply within ${config.replyWithin}."
  refuse:
    set:
      reply: "${config.desk} takes ${config.maxWords} words at most."
result: { message: "${state.reply}", taken: "${size(state.messages)}" }
