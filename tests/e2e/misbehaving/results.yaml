# What a guest hands back.

returns bad UTF-8: { run: malformed.wat#text, input: '{"pointer": 100, "length": 3}', fails: [invalid_output, utf-8] }
returns half a surrogate pair: { run: malformed.wat#wide-text, input: '{"pointer": 104, "length": 1}', fails: [invalid_output, surrogate] }
returns text from outside its memory: { run: malformed.wat#text, input: '{"pointer": 4000000000, "length": 1}', fails: [invalid_output, out of bounds] }
returns text whose end wraps around: { run: malformed.wat#text, input: '{"pointer": 4294967295, "length": 2}', fails: [invalid_output, out of bounds] }
returns a list whose size overflows: { run: malformed.wat#numbers, input: '{"pointer": 8, "length": 536870912}', fails: [invalid_output, out of bounds] }
returns a misaligned list: { run: malformed.wat#numbers, input: '{"pointer": 1, "length": 1}', fails: [invalid_output, not aligned] }
returns a result from outside its memory: { run: malformed.wat#text-at, input: '{"pointer": 4294967292}', fails: [invalid_output, out of bounds] }
returns a character that is none: { run: malformed.wat#letter, input: '{"number": 55296}', fails: [invalid_output, char] }
returns a case that its type lacks: { run: malformed.wat#choice, input: '{"number": 2}', fails: [invalid_output, discriminant] }
has its input written outside its memory: { run: malformed.wat#take, input: '{"text": "hello"}', fails: [invalid_output, beyond end of memory] }
returns 17 MiB: { run: test.probe#flood_output, fails: [output_limit, 16 MiB] }
returns 100 MB: { run: malformed.wat#text, input: '{"pointer": 1024, "length": 104000000}', fails: [output_limit, 16 MiB] }
returns one megabyte a thousand times over: { run: malformed.wat#aliases, fails: [output_limit, 16 MiB] }
returns a value that nests too deeply: { run: test.probe#nest, input: '{"depth": 101}', fails: [invalid_output, 100 levels deep] }
breaks its own schema: { run: test.probe#break_own_schema, fails: [invalid_output, maximum of 100] }
panics: { run: test.probe#explode, input: '{"message": "out of cheese"}', fails: [trap, out of cheese] }
says that it was cancelled: { run: test.probe#fail, input: '{"code": "cancelled", "bytes": 3}', fails: [failed, xxx] }
fails with a megabyte of message:
  workflow: |
    steps:
      fail: { tool: test.probe#fail, input: { code: wordy, bytes: 1000000 }, on_error: measure }
      measure: { set: { code: '${error.code}', cut: '${error.message.size() < 17000}' } }
  returns: { code: wordy, cut: true }
