// Adds a bearer token to requests, for a client that can't send one.
// Usage: node proxy.js PORT TOKEN

import { once } from "node:events";
import { createServer, request } from "node:http";

const [port, token] = process.argv.slice(2);
const server = createServer((from, to) => {
  const headers = { ...from.headers, authorization: `Bearer ${token}` };
  const target = { host: "127.0.0.1", port, path: from.url, method: from.method, headers };
  from.pipe(request(target, (reply) => reply.pipe(to.writeHead(reply.statusCode, reply.headers))));
}).listen(0, "127.0.0.1");
await once(server, "listening");
console.log(`listening on http://127.0.0.1:${server.address().port}`);
