// A real server in a fresh data folder, and Chromium pointed at it.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import axe from "axe-core";
import { chromium } from "playwright-core";

const { CUBBY, CHROMIUM = "/usr/bin/chromium", CONSOLE_DIST, CONSOLE_SCREENSHOTS } = process.env;
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";
export const PASSWORD = "correct horse battery staple";
export const PHONE = { width: 375, height: 700 };

async function startServer() {
  assert.ok(CUBBY, "set CUBBY to the path of the cubby binary");
  const data = await mkdtemp(join(tmpdir(), "cubby-console-"));
  const child = spawn(CUBBY, ["serve", "--listen", "127.0.0.1:0", "--allow-private", "127.0.0.1"], {
    env: { ...process.env, CUBBY_DATA: data },
    stdio: ["ignore", "pipe", "inherit"],
  });
  await once(child, "spawn");
  const exited = once(child, "exit");
  const stop = async () => {
    child.kill("SIGKILL");
    await exited;
    await rm(data, { recursive: true, force: true });
  };
  for await (const line of createInterface(child.stdout)) {
    const [setupLink] = line.match(/http\S+\/join\?token=\S+/) ?? [];
    if (setupLink) return { setupLink, url: new URL(setupLink).origin, stop };
  }
  throw new Error("cubby serve ended before it printed a link for the first admin");
}

export async function startStage() {
  const browser = await chromium.launch({ executablePath: CHROMIUM });
  const server = await startServer().catch(async (error) => {
    await browser.close();
    throw error;
  });
  /** Uncaught errors, and whatever the policy had to block. */
  const faults = [];

  /** A page with cookies and storage of its own. */
  async function newVisitor(options = {}) {
    const context = await browser.newContext({
      baseURL: server.url,
      viewport: { width: 1280, height: 960 },
      ...options,
    });
    context.setDefaultTimeout(30_000);
    if (CONSOLE_DIST) {
      await context.route(
        ({ origin, pathname }) => origin === server.url && ["/", "/console.js", "/console.css"].includes(pathname),
        (route) =>
          route.fulfill({
            path: join(CONSOLE_DIST, new URL(route.request().url()).pathname.slice(1) || "index.html"),
            headers: { "content-security-policy": POLICY },
          }),
      );
    }
    const page = await context.newPage();
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => /Content.Security.Policy/.test(message.text()) && faults.push(message.text()));
    return page;
  }

  return { ...server, faults, newVisitor, stop: () => browser.close().then(server.stop) };
}

/** Follows a link that lets its holder choose a password, and ends up in the console. */
export async function enrol(page, link, email) {
  await page.goto(link);
  if (email) await page.getByLabel("Email").fill(email);
  await page.getByLabel("Password").fill(PASSWORD);
  await page.keyboard.press("Enter");
  await page.waitForURL((url) => url.pathname !== "/join");
  await page.goto("/");
  await page.getByRole("main").waitFor();
}

/** Calls the API as whoever is signed in on the page. */
export async function api(page, method, path, data) {
  const response = await page.request.fetch(`/api/v1${path}`, { method, data });
  assert.ok(response.ok(), await response.text());
  return response.json();
}

export const button = (within, name) => within.getByRole("button", { name, exact: true });
export const link = (within, name) => within.getByRole("link", { name, exact: true });
export const sees = (within, text) => within.getByText(text).first().waitFor();
export const open = (page, section) =>
  page.getByRole("navigation", { name: "Sections" }).getByRole("link", { name: section }).click();

/** Fills in the dialog that a button opens, and submits it. */
export async function fillDialog(page, opener, fields, submit) {
  await button(page, opener).click();
  const dialog = page.getByRole("dialog", { name: opener });
  for (const [label, value] of Object.entries(fields)) await dialog.getByLabel(label, { exact: true }).fill(value);
  await button(dialog, submit).click();
  await dialog.waitFor({ state: "detached" });
}

/** Fails if the page scrolls sideways, or axe finds something serious on it. */
export async function inspect(page, name) {
  await page.getByText("Loading…").first().waitFor({ state: "detached" });
  if (CONSOLE_SCREENSHOTS) {
    await page.evaluate(() => scrollTo(0, 0));
    await page.screenshot({ path: join(CONSOLE_SCREENSHOTS, `${name}.png`), fullPage: true, animations: "disabled" });
  }
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `${name} scrolls sideways`);
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => window.axe.run({ preload: false, resultTypes: ["violations"] }));
  const serious = violations.filter((it) => ["serious", "critical"].includes(it.impact));
  assert.deepEqual(
    serious.map((it) => `${name}: ${it.id}: ${it.nodes[0].html}`),
    [],
  );
}
