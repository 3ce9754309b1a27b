import assert from "node:assert/strict";
import { after, before } from "node:test";
import { fileURLToPath } from "node:url";
import { api, button, enrol, inspect, link, open, sees, startStage } from "./stage.js";
import { steps } from "./steps.js";

let stage, page;
const step = steps(() => ({ page, stage }));
const field = (label) => page.getByLabel(label, { exact: true });
const saved = async () => (await api(page, "GET", `/agent-configurations/agent/${page.url().split("/").at(-1)}`)).value;

async function hasError(label) {
  await field(label).and(page.locator("[aria-invalid=true]")).waitFor();
  assert.notEqual(await field(label).locator("..").locator(".errors").innerText(), "");
}

before(async () => {
  stage = await startStage();
  page = await stage.newVisitor();
  await enrol(page, stage.setupLink, "ada@example.com");
  await api(page, "PUT", "/models/wanted", {
    type: "chat",
    provider: "anthropic",
    base_url: stage.url,
    price: { input: 3, output: 15 },
  });
  await api(page, "PUT", "/models/other-provider", { type: "chat", provider: "openai", base_url: stage.url });
  await api(page, "POST", "/knowledge-bases", { name: "handbook" });
  await api(page, "POST", "/agents", { name: "Legal", workflow: "cubby.react" });
});
after(() => stage?.stop());

step("a file that is no component is refused with a reason", async () => {
  await open(page, "Components");
  await page
    .getByLabel("Drop a file here")
    .setInputFiles({ name: "notes.txt", mimeType: "text/plain", buffer: Buffer.from("hello") });
  await page.getByRole("dialog").getByRole("alert").waitFor();
  await inspect(page, "upload-refused");
  await page.keyboard.press("Escape");
});

step("pickers offer only what fits, and models show their prices", async () => {
  await page.getByLabel("Drop a file here").setInputFiles(fileURLToPath(new URL("settings.yaml", import.meta.url)));
  await button(page, "Deploy").click();
  await link(page, "Make an agent").click();
  await field("Name").fill("Every field");
  await field("Model").selectOption("wanted");
  assert.deepEqual(await field("Model").locator("option").allTextContents(), [
    "Not chosen",
    "wanted — anthropic, $3.00 in and $15.00 out per million tokens",
  ]);
  await field("Bases").selectOption("handbook");
  await field("Colleagues").selectOption("Legal");
  await field("Tool").selectOption({ index: 1 });
  await sees(page, "For your colleagues. Keep it short.");
});

step("visibleWhen follows a sibling, and a path from the root", async () => {
  assert.equal(await field("Channel").or(field("Pager")).count(), 0);
  await field("Escalate").check();
  await field("Pager").waitFor();
  await field("Channel").fill("sales");
});

step("errors stand beside their fields, and open a closed section", async () => {
  await page.locator("summary", { hasText: "Escalation" }).click();
  await field("Channel").waitFor({ state: "hidden" });
  await field("Retries").fill("9");
  await button(page.getByRole("group", { name: "Rules" }), "Add").click();
  await button(page, "Create agent").click();
  for (const label of ["Retries", "Contact", "Channel", "Keyword"]) await hasError(label);
  await inspect(page, "form-errors");
});

step("every kind of field is saved as its type", async () => {
  const typed = {
    company: "Acme",
    Notes: "a\nb",
    Contact: "ada@example.com",
    Token: "s3cret",
    Day: "2030-01-31",
    Hour: "09:30",
    Channel: "#sales",
    Keyword: "refund",
    "Client secret": "hush",
    Extra: '{"a":[1]}',
  };
  for (const [label, text] of Object.entries(typed)) await field(label).fill(text);
  await field("Retries").press("Backspace");
  await field("Retries").pressSequentially("4");
  await field("Ratio").pressSequentially("-0.05");
  await field("Creativity").press("ArrowRight");
  await field("Level").selectOption("Everything");
  await field("Kind of Delivery").selectOption("By fax");
  await field("Fax").fill("555");
  const tool = await field("Tool").inputValue();
  await button(page, "Create agent").click();
  await page.getByRole("heading", { name: "Every field" }).waitFor();
  assert.deepEqual(await saved(), {
    prompt: "Speak for {{company}}.",
    notes: "a\nb",
    model: "wanted",
    creativity: 0.75,
    retries: 4,
    ratio: -0.05,
    level: "debug",
    contact: "ada@example.com",
    token: "********",
    day: "2030-01-31",
    hour: "09:30",
    tool,
    bases: ["handbook"],
    colleagues: ["Legal"],
    login: { secret: "********" },
    escalation: { escalate: true, channel: "#sales" },
    rules: [{ keyword: "refund", action: "email" }],
    delivery: { fax: "555" },
    extra: { a: [1] },
  });
});

step("what is emptied is removed, and the rest is kept", async () => {
  const { notes, ...rest } = await saved();
  assert.equal(await field("Notes").inputValue(), notes);
  assert.equal(await field("company").inputValue(), "Acme");
  assert.equal(await field("Fax").inputValue(), "555");
  assert.equal(await field("Token").getAttribute("type"), "password");
  await field("Notes").clear();
  await button(page, "Remove handbook").click();
  await field("Extra").fill('{"b":2}');
  await button(page, "Save").click();
  await sees(page, "Saved.");
  assert.deepEqual(await saved(), { ...rest, bases: [], extra: { b: 2 } });
});
