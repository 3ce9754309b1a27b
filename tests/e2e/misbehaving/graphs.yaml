# Workflows that recurse, loop or are too large.
#
# The agent `ping` runs a workflow that calls `ping`, and the workflow `test.again` calls itself.

calls itself through an agent: { run: 'agent:ping', input: '{"message": "hi"}', fails: [depth_limit, 16 deep] }
calls itself as a workflow: { run: test.again, fails: [depth_limit, 16 deep] }
loops for ever:
  workflow: 'steps: { again: { set: {}, next: again } }'
  fails: [step_limit, '1000']
shares out more work than its run has fuel for:
  workflow: |
    steps: { all: { tool: test.probe#echo, each: '${input}', input: { value: 1 }, concurrency: 1 } }
  input: '[<<200 0,>>0]'
  limits: { fuel: 100000 }
  fails: [out_of_fuel, the run used up]
makes a hundred calls at once:
  workflow: |
    steps: { call: { node: test.probe#call, input: { calls: [<<100 [slug, { text: a }],>>] } } }
    result: ${state.seen.results.filter(it, it == 'a').size()}
  returns: 100
fans out too widely:
  workflow: "steps: { all: { tool: test.probe#remember, each: '${input}' } }"
  input: '[<<100000 0,>>0]'
  fails: [limit_exceeded, '100000']
declares too many steps:
  workflow: 'steps: { <<2001 s$N: { set: {} }, >> }'
  refused: [invalid_workflow, '2000']
retries too often:
  workflow: 'steps: { a: { tool: test.probe#spin, retry: { attempts: 101 } } }'
  refused: [invalid_workflow, '100']
is a 5 MB file:
  workflow: 'description: <<500000 0123456789>>'
  refused: [limit_exceeded, 4 MiB]
has a long expression:
  workflow: "steps: { a: { set: { a: '${\"<<5000 x>>\"}' } } }"
  refused: [invalid_workflow, '4096']
has a deep expression:
  workflow: "steps: { a: { set: { a: '${<<40 [>>1<<40 ]>>}' } } }"
  refused: [invalid_workflow, nests too deeply]
has an expression that does too much:
  workflow: "steps: { a: { set: { a: '${input.map(a, input.map(b, input + input))}' } } }"
  input: '[<<5000 0,>>0]'
  fails: [invalid_expression, too much work]
has a pattern that compiles to too much:
  workflow: "{ input: { pattern: '(a{1000}){1000}' }, steps: { a: { set: {} } } }"
  refused: [invalid_workflow, pattern]
has a schema that is too much work to check:
  workflow: '{ input: { items: { anyOf: [<<2000 { const: $N },>>] } }, steps: { a: { set: {} } } }'
  input: '[<<100000 0,>>0]'
  refused: [invalid_input, too much work]
asks a person a question with a long key: { run: test.probe#ask_at_length, fails: [invalid_input, 1 to 512 bytes] }
