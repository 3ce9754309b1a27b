# Splits a question up, searches for each part with rerank, and answers with citations. Try:
#   cubby run examples/research-assistant --input '{"message":"…"}' \
#     --config '{"knowledgeBases":["papers"],"rerankModel":"rerank-v3.5"}'
name: example.research-assistant
version: 1.0.0
description: Answers from knowledge bases, and says where each fact is from.
config:
  type: object
  required: [knowledgeBases, rerankModel]
  properties:
    model: { type: modelSelector, title: Model }
    rerankModel: { type: modelSelector, title: Rerank model, params: { modelType: rerank } }
    knowledgeBases: { type: kbSelector, title: Knowledge bases, minItems: 1 }
    passagesPerQuery: { type: integer, title: Passages for each search, default: 3, minimum: 1, maximum: 20 }
input: { type: object, required: [message], properties: { message: { type: string } } }
steps:
  plan:
    node: cubby.ai@^1#chat
    input:
      system: Write up to three searches that together answer the question.
      prompt: ${input.message}
      schema:
        type: object
        required: [queries]
        properties: { queries: { type: array, minItems: 1, maxItems: 3, items: { type: string } } }
    output: plan
    next: search
  search:
    node: cubby.ai@^1#search
    each: ${state.plan.value.queries}
    input: { query: "${item}", limit: "${config.passagesPerQuery}", rerank: "${config.rerankModel}" }
    output: searches
    next: gather
  gather:
    tool: cubby.json@^1#query
    input: { value: "${state.searches}", path: "$[*].passages[*]" }
    output: passages
    next: answer
  answer:
    node: cubby.ai@^1#chat
    input:
      system: Answer from the passages alone, and cite each by its number, like [1].
      passages: ${state.passages}
      prompt: ${input.message}
      stream: true
    output: answer
# Citation [1] is the first source.
result: { message: "${state.answer.text}", sources: "${state.passages.map(it, it.source)}" }
