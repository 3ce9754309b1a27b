# Files, the network, secrets, kv, models and other components.
#
# The folder `notes` holds `inside.txt`, and links that lead out of it: `relative` and `absolute` to
# `outside.txt`, and `up` to the folder of that file. `loop` is a link to itself. Where the guest's own C library
# words the error, no case looks at the message.

reads within its folder:
  run: test.probe#read_file
  input: '{"path": "notes/inside.txt"}'
  grants: &read { folders: [{ path: notes, guest: notes, access: read }] }
  returns: inside
reads with no folder: { run: test.probe#read_file, input: '{"path": "notes/inside.txt"}', fails: [failed, no folder is granted] }
reads by the host's own path: { run: test.probe#read_file, input: '{"path": "$OUTSIDE"}', grants: *read, fails: &refused [failed, ''] }
reads above its folder: { run: test.probe#read_file, input: '{"path": "notes/../../../../outside.txt"}', grants: *read, fails: &out [failed, leads out of the granted folders] }
reads through a relative link: { run: test.probe#read_file, input: '{"path": "notes/relative"}', grants: *read, fails: *out }
reads through an absolute link: { run: test.probe#read_file, input: '{"path": "notes/absolute"}', grants: *read, fails: *out }
reads through a link to a folder: { run: test.probe#read_file, input: '{"path": "notes/up/outside.txt"}', grants: *read, fails: *out }
reads a link that loops: { run: test.probe#read_file, input: '{"path": "notes/loop"}', grants: *read, fails: *refused }
writes where it may only read:
  run: test.probe#write_file
  input: '{"path": "notes/inside.txt", "text": ""}'
  grants: *read
  fails: &unwritable [failed, no folder that is granted for writing]
writes through a link:
  run: test.probe#write_file
  input: '{"path": "notes/relative", "text": "changed"}'
  grants: &write { folders: [{ path: notes, guest: notes, access: write }] }
  fails: *unwritable
makes a link that leads out, and follows it: { run: links.wat#symlink, grants: *write, returns: 63 }
makes a hard link to a file outside: { run: links.wat#hardlink, grants: *write, returns: 63 }
moves a file in from outside: { run: links.wat#rename, grants: *write, returns: 63 }
removes a file outside: { run: links.wat#unlink, grants: *write, returns: 63 }
sets the time of a file outside: { run: links.wat#touch, grants: *write, returns: 63 }
looks at a file through a link: { run: links.wat#look, grants: *write, returns: 63 }
makes a file larger than its tenant's storage: { run: test.probe#stretch_file, input: '{"path": "notes/large"}', grants: *write, fails: [quota_exceeded, folders are full] }
writes more than its stream has room for: { run: test.probe#overfill_stream, grants: *write, fails: [trap, more than `check-write` allowed] }
hoards listings of a folder: { run: test.probe#hoard_listings, grants: *write, fails: [limit_exceeded, MiB of folder listings] }

# The operator lets guests reach `$OPEN`, and not `$CLOSED`.
fetches with no grant: { run: test.probe#fetch, input: '{"url": "http://$OPEN/never"}', fails: [denied, --allow-net] }
posts where it may only get: { run: test.probe#fetch, input: '{"url": "http://$OPEN/never", "method": "POST"}', grants: { net: [GET $OPEN] }, fails: [denied, POST] }
fetches from a private address that its tenant granted: { run: test.probe#fetch, input: '{"url": "http://$CLOSED/never"}', grants: { net: [$CLOSED] }, fails: [denied, --allow-private] }
is redirected to a private address:
  run: test.probe#fetch
  input: '{"url": "http://$OPEN/redirect?302,http://$CLOSED/never"}'
  grants: &anywhere { net: ['*'] }
  fails: [denied, --allow-private]
follows redirects without end: { run: test.probe#fetch, input: '{"url": "http://$OPEN<<11 /redirect?302,>>/never"}', grants: *anywhere, fails: [network, '10 times'] }
reads a response that never ends: { run: test.probe#fetch, input: '{"url": "http://$OPEN/drip"}', grants: *anywhere, limits: { timeout: 200ms }, fails: [timeout, 200ms] }
sends 80 KB of headers: { run: test.probe#fetch, input: '{"url": "http://$OPEN/never", "authorization": "<<40000 x>>"}', grants: *anywhere, fails: [limit_exceeded, 64 KiB] }
sends over 16 MiB: { run: test.probe#flood_request, input: '{"url": "http://$OPEN/never"}', grants: *anywhere, fails: [limit_exceeded, 16 MiB] }
opens a socket: { run: test.probe#open_socket, grants: *anywhere, fails: [failed, sockets can't be granted] }

# The tenant's secret `token` is bound to another host than `$OPEN`.
takes a secret with no grant: { run: test.probe#fetch, input: '{"url": "http://$OPEN/never", "body": "SECRET"}', grants: *anywhere, fails: [denied, --allow-secret token] }
reveals a secret that it may only use: { run: test.probe#reveal_length, grants: { secrets: [token] }, fails: [denied, --allow-reveal token] }
sends a secret to a host that it is not bound to:
  workflow: |
    steps: { send: { tool: test.probe#fetch, input: { url: 'http://$OPEN/', method: POST, body: SECRET }, output: sent } }
    result: ${state.sent.status}
  grants: { net: ['*'], secrets: [token] }
  returns: 200
looks for the server's environment:
  workflow: |
    steps: { look: { tool: test.probe#surroundings, output: seen } }
    result: ${state.seen.variables}
  returns: 0

uses kv with no grant: { run: test.probe#count, input: '{"key": "a"}', fails: [denied, --allow-kv] }
looks for the other tenant's kv: { run: test.probe#count, input: '{"key": "a"}', grants: { kv: true }, returns: { count: 1, keys: [a] } }
stores a long key: { run: test.probe#count, input: '{"key": "<<513 k>>"}', grants: { kv: true }, fails: [limit_exceeded, keys of 512 bytes] }
stores a large value: { run: test.probe#flood_kv, input: '{"bytes": 300000}', grants: { kv: true }, fails: [limit_exceeded, values of 256 KiB] }
asks a model with no grant: { run: test.probe#consult, input: '{"chat": "any"}', fails: [denied, --allow-models] }
reads the state from a tool: { run: test.probe#act_as_node, fails: [denied, only a node] }
calls what it did not declare:
  workflow: |
    steps: { call: { node: test.probe#call, input: { calls: [[cubby.calculator, { expression: '1' }]] } } }
    result: ${state.seen.results}
  returns: [{ error: denied }]
