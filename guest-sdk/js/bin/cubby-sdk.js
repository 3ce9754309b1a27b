#!/usr/bin/env node
// The SDK is used from its sources, and Node 20 can't run TypeScript by itself.
import { register } from "tsx/esm/api";

register();
await import("../src/cli.ts");
