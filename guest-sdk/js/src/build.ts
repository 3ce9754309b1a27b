// From an entry file to a component: esbuild makes one module of it, and ComponentizeJS puts that,
// already evaluated, into a JavaScript engine.

import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

import type { ComponentizeOptions } from "@bytecodealliance/componentize-js";
import * as esbuild from "esbuild";

import type { Host } from "./host.ts";

const VERSION = "1.0.0";
const INTERFACES: (keyof Host)[] = [
  "calls",
  "config",
  "context",
  "http",
  "input",
  "knowledge",
  "kv",
  "log",
  "models",
  "secrets",
  "state",
];

function beside(path: string): string {
  return fileURLToPath(new URL(path, import.meta.url));
}

/** One module, with the imports and exports of the `workflow` world. */
export async function bundle(entry: string): Promise<string> {
  const contents = [
    ...INTERFACES.map((name) => `import * as ${name} from "cubby:plugin/${name}@${VERSION}";`),
    `import { bind } from ${JSON.stringify(beside("wasm.ts"))};`,
    `import component from ${JSON.stringify(resolve(entry))};`,
    `export const { manifest, tools, nodes, graph } = bind(component, { ${INTERFACES.join()} });`,
  ].join("\n");
  const { outputFiles } = await esbuild.build({
    stdin: { contents, resolveDir: process.cwd(), sourcefile: "component" },
    bundle: true,
    write: false,
    format: "esm",
    target: "es2022",
    // The engine has the web's APIs and none of Node's, so it needs a package's browser build.
    platform: "browser",
    conditions: ["worker", "module"],
    external: ["cubby:*"],
    logLevel: "silent",
  });
  return outputFiles.map((file) => file.text).join("");
}

/** The contract as one text: ComponentizeJS runs in a sandbox that can't read it from a folder. */
async function readWit(): Promise<string> {
  const folder = beside("../wit");
  const names = (await readdir(folder)).filter((name) => name.endsWith(".wit")).sort();
  const texts = await Promise.all(names.map((name) => readFile(join(folder, name), "utf8")));
  return [
    `package cubby:plugin@${VERSION};`,
    ...texts.map((it) => it.replace(/^package .*;/m, "")),
  ].join("\n");
}

export async function build(entry: string, output: string): Promise<void> {
  const source = await bundle(entry);
  const { componentize } = await import("@bytecodealliance/componentize-js");
  const folder = await mkdtemp(join(tmpdir(), "cubby-sdk-"));
  try {
    const sourcePath = join(folder, "bundle.js");
    await writeFile(sourcePath, source);
    // Its types leave out `witWorld`, the WIT as text.
    const options: ComponentizeOptions & { witWorld: string } = {
      sourcePath,
      witWorld: await readWit(),
      // The widest world. The host goes by the manifest.
      worldName: "workflow",
      disableFeatures: ["fetch-event"],
    };
    const { component } = await componentize(options);
    await mkdir(dirname(output), { recursive: true });
    await writeFile(output, component);
  } finally {
    await rm(folder, { recursive: true });
  }
}
