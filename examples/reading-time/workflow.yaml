# Wires three stock components together. Try:
#   cubby run examples/reading-time --input @examples/reading-time/input.json
name: example.reading-time
version: 1.0.0
description: Works out how long each of some articles takes to read.
config:
  type: object
  properties:
    wordsPerMinute: { type: integer, title: Words a minute, default: 200, minimum: 1 }
input:
  type: object
  required: [articles]
  properties:
    articles:
      type: array
      minItems: 1
      items: { type: object, required: [title, text] }
start: [count, name]
steps:
  count:
    tool: cubby.text@^1#count
    each: ${input.articles}
    input: { text: "${item.text}" }
    output: counts
    next: words
  name:
    tool: cubby.text@^1#slug
    each: ${input.articles}
    input: { text: "${item.title}" }
    output: slugs
    next: report
  words:
    tool: cubby.json@^1#query
    input: { value: "${state.counts}", path: "$[*].words" }
    output: words
    next: time
  time:
    tool: cubby.calculator@^1
    each: ${state.words}
    input: { expression: "(${item} / ${config.wordsPerMinute}) minutes to seconds" }
    output: times
    next: report
  report:
    set:
      report: { articles: "${state.slugs}", words: "${state.words}", seconds: "${state.times.map(it, it.value)}" }
result: ${state.report}
