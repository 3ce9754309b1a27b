# Passes a greeting through tools in four languages. Make and build them in this folder first:
#   for lang in rust ts python go; do cubby new tool in-$lang --lang $lang && cubby build in-$lang; done
#   cubby run . --input '{"name":"Ada"}'
name: example.polyglot
version: 1.0.0
description: Four guests in four languages, in one graph.
input: { type: object, required: [name], properties: { name: { type: string } } }
steps:
  rust: { tool: ./in-rust/dist/component.wasm#greet, input: { name: "${input.name}" }, output: said, next: ts }
  ts: { tool: ./in-ts/dist/component.wasm#greet, input: { name: "${state.said}" }, output: said, next: python }
  python: { tool: ./in-python/dist/component.wasm#greet, input: { name: "${state.said}" }, output: said, next: go }
  go: { tool: ./in-go/dist/component.wasm#greet, input: { name: "${state.said}" }, output: said }
result: ${state.said}
