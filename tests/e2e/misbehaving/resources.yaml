# Time, stack, memory, tables and handles.

spins: { run: greedy.wat#spin, limits: { fuel: 1000000 }, fails: [out_of_fuel, 1000000 units] }
spins with fuel to spare: { run: greedy.wat#spin, limits: { timeout: 100ms }, fails: [timeout, 100ms] }
spins by tail calls: { run: greedy.wat#tail-calls, limits: { timeout: 100ms }, fails: [timeout, 100ms] }
spins in its start function: { run: spinning-start.wat#f, limits: { fuel: 1000000 }, fails: [out_of_fuel, 1000000 units] }
spins in its start function with fuel to spare: { run: spinning-start.wat#f, limits: { timeout: 100ms }, fails: [timeout, 100ms] }
spins after it has returned: { run: malformed.wat#linger, input: '{"number": 1}', limits: { timeout: 100ms }, fails: [timeout, 100ms] }
fills a megabyte with each instruction: { run: greedy.wat#fill, limits: { fuel: 10000000 }, fails: [out_of_fuel, 10000000 units] }
loops over a costly host call: { run: handles.wat#draw, input: '{"bytes": 100000}', limits: { timeout: 100ms }, fails: [timeout, 100ms] }
sleeps for an hour: { run: test.probe#sleep, input: '{"ms": 3600000}', limits: { timeout: 100ms }, fails: [timeout, 100ms] }
sleeps for five centuries: { run: handles.wat#wait, input: '{"nanos": 18000000000000000000}', limits: { timeout: 100ms }, fails: [timeout, 100ms] }
sleeps until its clock overflows: { run: handles.wat#wait, input: '{"nanos": 18446744073709551615}', limits: { timeout: 100ms }, fails: [timeout, 100ms] }
recurses: { run: greedy.wat#recurse, fails: [trap, call stack exhausted] }

grows its memory to 4 GiB: { run: greedy.wat#grow, input: '{"pages": 65535}', fails: [out_of_memory, limit of 256 MiB] }
asks for more memory than its tenant's quota: { run: greedy.wat#grow, input: '{"pages": 8000}', limits: { memory: 4000000000 }, fails: [out_of_memory, limit of 256 MiB] }
spreads its growth over two memories: { run: greedy.wat#grow-both, input: '{"pages": 3000}', fails: [out_of_memory, asked for 376 MiB] }
starts with more memory than it may have: { run: malformed.wat#letter, input: '{"number": 65}', limits: { memory: 1048576 }, fails: [out_of_memory, limit of 1 MiB] }
spreads its growth over two tables: { run: greedy.wat#grow-tables, input: '{"elements": 150000}', fails: [out_of_memory, 200000 elements] }
reads just past its memory: { run: greedy.wat#load, input: '{"address": 65533}', fails: [trap, out of bounds memory access] }
reads at the end of the address space: { run: greedy.wat#load, input: '{"address": 4294967295}', fails: [trap, out of bounds memory access] }
calls past its table: { run: greedy.wat#jump, input: '{"element": 1}', fails: [trap, out of bounds table access] }

looks for what the other tenant left: { run: leftovers.wat#look, returns: 0 }
crashes with its memory full: { run: leftovers.wat#look-and-crash, fails: [trap, crashed] }
looks for what its own earlier instances left:
  workflow: |
    steps: { look: { tool: test.leftovers#look, each: '${[{}, {}, {}, {}]}', concurrency: 1, output: found } }
  returns: { found: [0, 0, 0, 0] }

hoards the host's handles: { run: test.probe#hoard, fails: [limit_exceeded, 512 handles] }
hoards handles of its own making: { run: handles.wat#hoard-own, fails: [limit_exceeded, too many handles] }
forges a handle: { run: handles.wat#forge, fails: [trap, unknown handle index] }
passes a handle of another type: { run: handles.wat#confuse, fails: [trap, wrong type] }
uses a handle that it has dropped: { run: handles.wat#reuse, fails: [trap, unknown handle index] }
asks for a terabyte of random bytes: { run: handles.wat#draw, input: '{"bytes": 1000000000000}', fails: [trap, '1048576'] }
parks a megabyte in a request's method: { run: long-request.wat#method-is-refused, returns: true }
parks a megabyte in a request's authority: { run: long-request.wat#authority-is-refused, returns: true }
parks a megabyte in a request's path: { run: long-request.wat#path-is-refused, returns: true }
passes 100 MB to a host call: { run: long-request.wat#flood, fails: [limit_exceeded, 96 MiB to one host call] }
makes host calls without end: { run: test.probe#flood_host, fails: [limit_exceeded, 10000 host calls] }
prints more than the log keeps: { run: test.probe#flood_log, input: '{"kib": 1100}', returns: null }
prints without end: { run: test.probe#flood_log, input: '{"kib": 1000000}', fails: [output_limit, printed more than 16 MiB] }
