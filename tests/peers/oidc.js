// An OpenID Connect provider on loopback. Any name signs in, as NAME@acme.test.
// Usage: node oidc.js REDIRECT_URI CLIENT_SECRET

import { once } from "node:events";
import { createServer } from "node:http";
import Provider from "oidc-provider";

const [redirect, secret] = process.argv.slice(2);
const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");

const issuer = `http://127.0.0.1:${server.address().port}`;
const provider = new Provider(issuer, {
  clients: [{ client_id: "cubby", client_secret: secret, redirect_uris: [redirect] }],
  claims: { email: ["email", "email_verified"] },
  findAccount: (_, accountId) => ({
    accountId,
    claims: () => ({
      sub: accountId,
      email: `${accountId}@acme.test`,
      email_verified: accountId === "silent" ? undefined : accountId !== "unverified",
    }),
  }),
});
server.on("request", provider.callback());
console.log(`listening on ${issuer}`);
