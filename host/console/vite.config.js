import { defineConfig } from "vite";

export default defineConfig({
  build: {
    cssCodeSplit: false,
    modulePreload: false,
    chunkSizeWarningLimit: 1200,
    rolldownOptions: {
      checks: { moduleLevelDirective: false },
      // Only a test aid of @rjsf/core imports this. Nothing uses that, so the import is dropped.
      external: ["@rjsf/validator-ajv8"],
      treeshake: { moduleSideEffects: "no-external" },
      // The server embeds exactly these files, by name.
      output: { entryFileNames: "console.js", assetFileNames: "console[extname]" },
    },
  },
});
