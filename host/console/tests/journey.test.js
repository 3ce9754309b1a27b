// One admin's first hour. Each test goes on from where the one before it stopped.

import assert from "node:assert/strict";
import { EventEmitter, once } from "node:events";
import { after, before } from "node:test";
import { fileURLToPath } from "node:url";
import { callOf, startModel } from "./model.js";
import { PASSWORD, PHONE, api, button, enrol, fillDialog, inspect, link, open, sees, startStage } from "./stage.js";
import { steps } from "./steps.js";

const beside = (path) => fileURLToPath(new URL(path, import.meta.url));
const cues = new EventEmitter();
let stage, model, page, agentId;
const step = steps(() => ({ page, stage }));

async function* script({ messages, tools }) {
  const last = messages.at(-1);
  if (last.role === "tool") {
    const seen = once(cues, "seen");
    yield { content: "Twelve seats come to " };
    await seen;
    yield { content: `**$${JSON.parse(last.content).text}** a month.` };
  } else if (last.content.includes("seats")) {
    yield callOf(tools[0], { expression: "12 * 49" });
  } else {
    yield { content: `You have written ${messages.filter((it) => it.role === "user").length} times.` };
  }
}

async function say(on, message) {
  await on.getByRole("textbox", { name: "Message" }).fill(message);
  await on.keyboard.press("Enter");
}

async function screen(vendor) {
  await page.goto("/#/components/example.vendor-screen/1.0.0");
  await page.getByLabel("Vendor id").fill(vendor);
  await button(page, "Run").click();
}

before(async () => {
  [stage, model] = await Promise.all([startStage(), startModel(script)]);
  page = await stage.newVisitor();
});
after(() => Promise.all([stage?.stop(), model?.stop()]));

step("the first admin sets up, and empty pages say what to do next", async () => {
  await enrol(page, stage.setupLink, "ada@example.com");
  await sees(page, "There are no agents yet");
  await inspect(page, "empty");
  const hints = {
    Chat: "No agent is open",
    Inbox: "Nothing here",
    Runs: "Nothing has run",
    Knowledge: "no knowledge bases",
    Secrets: "no secrets",
  };
  for (const [section, hint] of Object.entries(hints)) {
    await open(page, section);
    await sees(page, hint);
  }
});

step("a model is added, edited and tested", async () => {
  await open(page, "Models");
  await fillDialog(
    page,
    "Add model",
    { Id: "scripted", "API key": "sk-test", "Base URL": model.url, Input: "2.5" },
    "Save",
  );
  await fillDialog(page, "Edit", { Output: "10" }, "Save");
  await sees(page, "$2.50 in, $10.00 out");
  await inspect(page, "models");
  await button(page, "Test").click();
  await sees(page.getByRole("dialog"), "You have written");
  await page.keyboard.press("Escape");
});

step("a component is uploaded, and its tool is tried", async () => {
  await open(page, "Components");
  await page.getByLabel("Drop a file here").setInputFiles(beside("../../bundled/generated/example.vendor-screen.wasm"));
  await button(page, "Deploy").click();
  await page.getByRole("heading", { name: "example.vendor-screen", exact: true }).waitFor();
  await page.getByLabel("Tool or workflow").selectOption({ index: 1 });
  await page.getByLabel("Id", { exact: true }).fill("acme");
  await button(page, "Run").click();
  await sees(page, "Acme Corporation");
  await inspect(page, "component");
  await open(page, "Components");
  await link(page, "example.vendor-screen").waitFor();
  await inspect(page, "components");
});

step("a permission is granted only when it is ticked, and can be taken back", async () => {
  const isGranted = async () => !!(await api(page, "GET", "/components?name=test.asking")).items[0].grants.models;
  await page.getByLabel("Drop a file here").setInputFiles(beside("asking.wat"));
  await button(page, "Deploy").waitFor();
  assert.equal(await page.getByLabel("Call models").isChecked(), false);
  await page.getByLabel("Call models").check();
  await inspect(page, "grant");
  await button(page, "Deploy").click();
  await button(page, "Deprecate").waitFor();
  assert.equal(await isGranted(), true);
  await page.getByLabel("Call models").uncheck();
  await button(page, "Save permissions").click();
  await button(page, "Save permissions").waitFor({ state: "detached" });
  assert.equal(await isGranted(), false);
});

step("an agent is created and configured", async () => {
  await open(page, "Agents");
  await link(page, "New agent").click();
  await page.getByLabel("Name", { exact: true }).fill("Sales desk");
  await page.getByLabel("Description", { exact: true }).fill("Answers questions about plans and prices.");
  await page.getByLabel("Model", { exact: true }).first().selectOption("scripted");
  await inspect(page, "new-agent");
  await button(page, "Create agent").click();
  await page.getByRole("heading", { name: "Sales desk" }).waitFor();
  agentId = page.url().split("/").at(-1);

  await page.getByLabel("Goal").fill("Quote prices, as ");
  await button(page, "{{agentName}}").click();
  const picker = page.getByLabel("Tools that need approval");
  await picker.selectOption(await picker.locator("option", { hasText: "cubby.calculator" }).getAttribute("value"));
  await button(page, "Save").click();
  await sees(page, "Saved.");
  await inspect(page, "agent-settings");
  const { value } = await api(page, "GET", `/agent-configurations/agent/${agentId}`);
  assert.equal(value.goal, "Quote prices, as {{agentName}}");
});

step("chat streams, shows tool calls, takes an answer in place and keeps threads apart", async () => {
  await link(page, "Open chat").click();
  await say(page, "What do 12 seats cost at $49 each?");
  await page.getByLabel("Approved").check();
  await inspect(page, "chat-request");
  await button(page, "Send answer").click();
  await sees(page, "Twelve seats come to");
  cues.emit("seen");
  await page.locator("strong", { hasText: "$588" }).waitFor();
  await page.locator("summary", { hasText: "cubby.calculator" }).click();
  await sees(page.locator("details"), "12 * 49");
  await say(page, "Thanks");
  await sees(page, "You have written 2 times.");
  await inspect(page, "chat");
  await link(page, "New thread").click();
  await say(page, "Hello");
  await sees(page, "You have written 1 times.");
  await page.reload();
  await link(page, "What do 12 seats cost at $49 each?").click();
  await sees(page, "You have written 2 times.");
});

step("an agent's run shows the path that it took, and its tokens", async () => {
  await link(page, "See the run").first().click();
  await page.getByRole("img", { name: "act: completed" }).waitFor();
  await page.getByRole("img", { name: "answer: not reached" }).waitFor();
  await page
    .getByRole("button", { name: /^model.*456 tokens/ })
    .first()
    .waitFor();
  assert.equal(await page.locator(".edge.taken").count(), 4);
  await inspect(page, "agent-run");
});

step("a child run opens from its parent's timeline", async () => {
  const steps = { screen: { workflow: "example.vendor-screen", input: { vendorId: "acme" } } };
  await api(page, "POST", "/components", { name: "test.parent", version: "1.0.0", steps });
  const { id } = await api(page, "POST", "/runs", { target: "test.parent", wait: true });
  await page.goto(`/#/runs/${id}`);
  await page.getByRole("button", { name: /^run example.vendor-screen/ }).click();
  await link(page, "Open this run").click();
  await link(page, "Another run").waitFor();
  await page.getByRole("button", { name: "step decide" }).waitFor();
});

step("a colleague answers by link on a phone, and the graph lights up live", async () => {
  await screen("globex");
  await sees(page, "Waiting for input");
  await open(page, "Inbox");
  await sees(page, "Globex Corporation is borderline");
  await inspect(page, "inbox");
  await page.getByRole("link", { name: "Approve vendor" }).click();
  const address = await page.getByLabel("Link for a colleague").inputValue();
  await link(page, "See the run").click();
  await page.getByRole("img", { name: "review: running" }).waitFor();

  const phone = await stage.newVisitor({ viewport: PHONE });
  await phone.goto(address);
  await phone.getByLabel("Email").fill("ada@example.com");
  await phone.getByLabel("Password").fill(PASSWORD);
  await phone.keyboard.press("Enter");
  await phone.waitForURL(address);
  // A page that a redirect led to is not intercepted, so it would not be the one in CONSOLE_DIST.
  await phone.reload();
  await phone.getByLabel("Approved").check();
  for (const colorScheme of ["light", "dark"]) {
    await phone.emulateMedia({ colorScheme });
    await inspect(phone, `phone-request-${colorScheme}`);
  }
  await button(phone, "Send answer").click();
  await sees(phone, "Resolved");
  await button(phone, "Menu").click();
  await open(phone, "Inbox");
  await phone.getByLabel("Show").selectOption("resolved");
  await sees(phone, "Approve vendor");
  await inspect(phone, "phone-inbox");
  await phone.close();
  await page.getByRole("img", { name: "review: completed" }).waitFor();
});

step("the trace is read, and the run is replayed", async () => {
  await button(page, "Replay").waitFor();
  await page.getByRole("button", { name: "step credit" }).click();
  await sees(page.locator(".span-detail"), "credit score 630 is below 650");
  await inspect(page, "run");
  await button(page, "Replay").click();
  await sees(page, "The replay is identical");
  await page.keyboard.press("Escape");
});

step("runs are cancelled, resumed and filtered", async () => {
  await screen("globex");
  await link(page, "See the run").click();
  await fillDialog(page, "Cancel run", {}, "Cancel run");
  await sees(page.locator("dl"), "Cancelled");
  await screen("nobody");
  await sees(page, "no vendor `nobody`");
  await link(page, "See the run").click();
  const resumed = page.waitForResponse(/\/resume$/);
  await button(page, "Resume").click();
  assert.ok((await resumed).ok());
  await open(page, "Runs");
  await link(page, "Sales desk").first().waitFor();
  await inspect(page, "runs");
  await page.getByLabel("Status").selectOption("cancelled");
  await link(page, "Sales desk").first().waitFor({ state: "detached" });
  await sees(page.getByRole("table"), "Cancelled");
});

step("versions are compared, one is restored, and variants show their cost", async () => {
  await page.goto(`/#/agents/${agentId}/history`);
  await page.getByRole("row", { name: /Goal.*helpful assistant.*Quote prices/ }).waitFor();
  await inspect(page, "agent-history");
  await fillDialog(page, "Restore", {}, "Restore");
  await link(page, "Settings").click();
  assert.equal(await page.getByLabel("Goal").inputValue(), "You are a helpful assistant.");
  await link(page, "Variants").click();
  await fillDialog(page, "New variant", { Name: "terse" }, "Create");
  await fillDialog(page, "Split new threads", { "Weight of default": "3", "Weight of terse": "1" }, "Save");
  await page.getByRole("row", { name: /default.*75%.*0%.*\$0\.00\d/ }).waitFor();
  await inspect(page, "agent-variants");
});

step("a public agent has a page that needs no sign-in", async () => {
  await link(page, "Profile").click();
  await page.getByLabel("Who may chat").selectOption("Anyone with the link");
  await button(page, "Save").click();
  const address = await page.getByLabel("Public chat page").inputValue();
  await inspect(page, "agent-profile");
  const visitor = await stage.newVisitor({ viewport: PHONE });
  await visitor.goto(address);
  await say(visitor, "Anyone there?");
  await sees(visitor, "You have written 1 times.");
  await visitor.reload();
  await sees(visitor.getByRole("log"), "Anyone there?");
  for (const colorScheme of ["light", "dark"]) {
    await visitor.emulateMedia({ colorScheme });
    await inspect(visitor, `phone-public-${colorScheme}`);
  }
  await visitor.close();
});

step("a member with the role user can only chat", async () => {
  await open(page, "Members");
  await fillDialog(page, "Add member", { Email: "bob@example.com" }, "Add and invite");
  const invitation = await page.getByLabel("Invitation").inputValue();
  await page.keyboard.press("Escape");
  await inspect(page, "members");
  const bob = await stage.newVisitor();
  await enrol(bob, invitation);
  assert.deepEqual(await bob.getByRole("navigation").getByRole("link").allTextContents(), ["Chat"]);
  await bob.getByRole("link", { name: "Sales desk" }).click();
  await bob.setViewportSize(PHONE);
  await say(bob, "Hello");
  await sees(bob, "You have written 1 times.");
  await inspect(bob, "phone-chat");
  await bob.close();
});

step("a key is created by keyboard, works, and is revoked", async () => {
  await open(page, "API keys");
  await button(page, "New key").press("Enter");
  await page.keyboard.type("Nightly job");
  await page.keyboard.press("Enter");
  const key = await page.getByLabel("Key", { exact: true }).inputValue();
  await inspect(page, "new-key");
  await page.keyboard.press("Escape");
  const status = async () =>
    (await fetch(`${stage.url}/api/v1/me`, { headers: { authorization: `Bearer ${key}` } })).status;
  assert.equal(await status(), 200);
  await fillDialog(page, "Revoke", {}, "Revoke");
  await page.getByRole("row", { name: /Nightly job.*Revoked/ }).waitFor();
  assert.equal(await status(), 401);
  await inspect(page, "keys");
});

step("a dropped document is found by a search", async () => {
  await open(page, "Knowledge");
  await fillDialog(page, "New knowledge base", { Name: "handbook" }, "Create");
  const dataTransfer = await page.evaluateHandle(() => {
    const transfer = new DataTransfer();
    transfer.items.add(new File(["Refunds take five working days."], "refunds.md"));
    return transfer;
  });
  await page.getByText("Drop files here").dispatchEvent("drop", { dataTransfer });
  await page.getByRole("cell", { name: "refunds.md" }).waitFor();
  await page.getByLabel("Words, or a question").fill("refunds");
  await page.keyboard.press("Enter");
  await sees(page, "five working days");
  await inspect(page, "knowledge-base");
});

step("secrets, usage and the audit log show what was done", async () => {
  await open(page, "Secrets");
  await fillDialog(page, "Add secret", { Name: "crm-token", Value: "s3cret" }, "Save");
  const pages = {
    Secrets: "crm-token",
    Knowledge: "handbook",
    Agents: "Sales desk",
    Usage: "Busiest day",
    "Audit log": "Revoke key",
  };
  for (const [section, text] of Object.entries(pages)) {
    await open(page, section);
    await sees(page, text);
    await inspect(page, section.toLowerCase().replace(" ", "-"));
  }
});

step("workspaces and environments are apart, and signing out ends the session", async () => {
  await open(page, "Agents");
  await page.getByLabel("Environment").selectOption("prod");
  await sees(page, "There are no agents yet");
  await page.getByLabel("Environment").selectOption("dev");
  await sees(page, "Sales desk");
  await fillDialog(page, "New workspace", { Name: "research" }, "Create");
  await sees(page, "There are no agents yet");
  await button(page, "Sign out").click();
  await page.waitForURL(/\/login/);
  await page.goto("/#/runs");
  await page.waitForURL(/\/login\?next=%2F%23%2Fruns/);
});
