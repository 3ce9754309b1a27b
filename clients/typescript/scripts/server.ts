// A real server on a store of its own, for the build and the tests.

import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const BINARY = process.env.CUBBY ?? "cubby";

export class Server {
  url = "http://127.0.0.1:0";
  readonly #data = mkdtempSync(join(tmpdir(), "cubby-client-"));
  // The caller's own variables could point these commands at a real store or server.
  readonly #env = { PATH: process.env.PATH, CUBBY_DATA: this.#data };
  #process: ChildProcess | undefined;

  /** Starts it, at the same address as before if it has run already. */
  async start(): Promise<void> {
    const child = spawn(BINARY, ["serve", "--listen", new URL(this.url).host], {
      cwd: this.#data,
      env: this.#env,
    });
    this.#process = child;
    this.url = await new Promise((resolve, reject) => {
      let printed = "";
      const read = (chunk: Buffer): void => {
        printed += chunk.toString();
        const url = /listening on (http:\S+)\s/.exec(printed)?.[1];
        if (url) resolve(url);
      };
      child.stdout.on("data", read);
      child.stderr.on("data", read);
      child.on("exit", () => reject(new Error(`${BINARY} serve ended:\n${printed}`)));
      child.on("error", (cause) => {
        reject(new Error(`could not run ${BINARY}; set CUBBY to the binary's path`, { cause }));
      });
    });
  }

  createKey(): string {
    const command = ["admin", "key", "create", "--tenant", "local", "--scope", "admin", "--json"];
    const made = execFileSync(BINARY, command, {
      cwd: this.#data,
      env: this.#env,
      encoding: "utf8",
    });
    return (JSON.parse(made) as { secret: string }).secret;
  }

  async kill(): Promise<void> {
    if (this.#process?.kill("SIGKILL")) await once(this.#process, "exit");
  }

  async remove(): Promise<void> {
    await this.kill();
    rmSync(this.#data, { recursive: true });
  }
}
