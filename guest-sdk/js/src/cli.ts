import { existsSync } from "node:fs";

import { build } from "./build.ts";

const ENTRIES = ["src/index.ts", "src/index.js"];
const OUTPUT = "dist/component.wasm";
const USAGE = `usage: cubby-sdk build [ENTRY]

Builds ENTRY into ${OUTPUT}. The default is ${ENTRIES.join(" or ")}.`;

const [command, entry = ENTRIES.find((path) => existsSync(path)), ...rest] = process.argv.slice(2);
if (command !== "build" || entry === undefined || entry.startsWith("-") || rest.length > 0) {
  console.error(USAGE);
  process.exit(2);
}
try {
  await build(entry, OUTPUT);
  console.error(`built ${OUTPUT}`);
} catch (error) {
  console.error(
    `could not build ${entry}: ${error instanceof Error ? error.message : String(error)}`,
  );
  process.exit(1);
}
