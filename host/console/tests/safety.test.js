import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, before } from "node:test";
import { startModel } from "./model.js";
import { api, button, enrol, link, open, sees, startStage } from "./stage.js";
import { steps } from "./steps.js";

const MARKUP = "<img src=x onerror=alert(1)><script>alert(2)</script>";
let stage, model, page;
const step = steps(() => ({ page, stage }));

async function staysText(within = page.getByRole("main")) {
  await sees(within, MARKUP);
  assert.equal(await page.locator("body img, body script").count(), 0);
}

before(async () => {
  stage = await startStage();
  model = await startModel(function* () {
    yield { content: `${MARKUP}\n\n![chart](${model.url}/chart.png) [press](javascript:alert(3)) a & b` };
  });
  page = await stage.newVisitor();
  await enrol(page, stage.setupLink, "ada@example.com");
});
after(() => Promise.all([stage?.stop(), model?.stop()]));

step("markup in an agent's name and a model's answer stays text, and no image is loaded", async () => {
  await api(page, "PUT", "/models/scripted", { type: "chat", provider: "openai", base_url: model.url });
  await api(page, "POST", "/agents", {
    name: MARKUP,
    workflow: "cubby.react",
    config: { reasoning: { model: "scripted" } },
  });
  await open(page, "Chat");
  await staysText();
  await page.getByRole("link", { name: MARKUP }).click();
  await page.getByRole("textbox", { name: "Message" }).fill("Hello");
  await button(page, "Send").click();
  await staysText(page.getByRole("log"));
  await sees(page, "[image: chart] press a & b");
  assert.equal(await link(page, "press").count(), 0);
});

step("markup in a schema and in a request stays text", async () => {
  const schema = {
    type: "object",
    properties: { choice: { title: MARKUP, description: MARKUP, enum: [1], enumLabels: [MARKUP] } },
  };
  const workflow = {
    name: "test.markup",
    version: "1.0.0",
    steps: { ask: { gate: { key: "ask", title: MARKUP, message: MARKUP, schema } } },
  };
  await api(page, "POST", "/components", workflow);
  const run = await api(page, "POST", "/runs", { target: "test.markup", wait: true });
  await page.goto(`/#/inbox/${run.input_requests[0].id}`);
  await staysText(page.locator("label"));
});

step("markup in a log stays text, and a denial is marked", async () => {
  // No bundled component logs its input, so the line is added to a real trace on its way to the page.
  await page.route(/\/trace$/, async (route) => {
    const trace = await (await route.fetch()).json();
    await route.fulfill({ json: { ...trace, logs: [{ level: "denied", message: MARKUP }] } });
  });
  await link(page, "See the run").click();
  await page.getByRole("button", { name: /test.markup.*Denied/ }).click();
  await staysText(page.getByRole("list", { name: "Log" }));
  await page.unrouteAll({ behavior: "wait" });
});

step("the cookie is HttpOnly and SameSite, and a write from another origin is refused", async () => {
  const cookies = await page.context().cookies();
  assert.ok(cookies.length > 0 && cookies.every((it) => it.httpOnly && it.sameSite !== "None"));

  const other = createServer((_, response) => response.end("Another site"));
  await once(other.listen(0, "127.0.0.1"), "listening");
  const elsewhere = await page.context().newPage();
  try {
    await elsewhere.goto(`http://127.0.0.1:${other.address().port}`);
    const reply = elsewhere.waitForResponse(/workspaces/);
    await elsewhere.evaluate(
      (url) =>
        void fetch(url, { method: "POST", mode: "no-cors", credentials: "include", body: '{"name":"planted"}' }).catch(
          () => {},
        ),
      `${stage.url}/api/v1/workspaces`,
    );
    assert.equal((await reply).status(), 403);
  } finally {
    other.close().closeAllConnections();
  }
  assert.deepEqual(
    (await api(page, "GET", "/workspaces")).items.map((it) => it.name),
    ["default"],
  );
});

step("the policy allows no eval and no inline script", async () => {
  const response = await (await stage.newVisitor()).goto("/", { waitUntil: "commit" });
  const policy = response.headers()["content-security-policy"];
  assert.match(policy, /script-src 'self'(;|$)/);
  assert.doesNotMatch(policy, /unsafe-/);
});
