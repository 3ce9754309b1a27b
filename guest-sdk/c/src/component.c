// The manifest, and a call of a tool with how it fails.
#include <string.h>

#include "internal.h"

static const cubby_error *last_error;

const cubby_error *cubby_last_error(void) { return last_error; }

cubby_json *cubby_fail(const char *code, bool retryable, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  const char *message = cubby__format(format, arguments)->text;
  va_end(arguments);
  cubby_error error = {cubby_as_string(cubby_string(code), "failed"), message, retryable};
  last_error = cubby__copy(&error, sizeof error);
  return NULL;
}

static void set_text(cubby_json *part, const char *key, const char *text) {
  if (text) cubby_set(part, key, cubby_string(text));
}

static void set_json(cubby_json *part, const char *key, const char *text) {
  if (!text) return;
  const cubby_json *value = cubby_parse(text, strlen(text));
  if (!value) {
    const char *name = cubby_as_string(cubby_get(part, "name"), "the component");
    cubby__abort(cubby_format("`%s` of %s is %s", key, name, last_error->message)->text);
  }
  cubby_set(part, key, value);
}

const char *cubby__describe(void) {
  cubby_json *manifest = cubby_object(), *tools = cubby_array();
  set_text(manifest, "name", cubby_export.name);
  set_text(manifest, "version", cubby_export.version);
  set_text(manifest, "description", cubby_export.description);
  set_json(manifest, "config", cubby_export.config);
  set_json(manifest, "permissions", cubby_export.permissions);
  for (const cubby_tool *tool = cubby_export.tools; tool && tool->name; tool++) {
    if (!tool->run) cubby__abort(cubby_format("the tool %s has no `run`", tool->name)->text);
    cubby_json *entry = cubby_object();
    set_text(entry, "name", tool->name);
    set_text(entry, "description", tool->description);
    set_json(entry, "input", tool->input);
    set_json(entry, "output", tool->output);
    cubby_set(entry, "idempotent", cubby_bool(tool->idempotent));
    set_json(entry, "categories", tool->categories);
    cubby_push(tools, entry);
  }
  cubby_set(manifest, "tools", tools);
  return cubby_print(manifest);
}

static const cubby_json *run(const char *name, const cubby_json *input) {
  for (const cubby_tool *tool = cubby_export.tools; tool && tool->name; tool++) {
    if (strcmp(tool->name, name) == 0) return tool->run(input);
  }
  return cubby_fail("not_found", false, "this component has no tool %s", name);
}

const char *cubby__call(const char *name, const char *input, size_t size) {
  last_error = NULL;
  const cubby_json *parsed = cubby_parse(input, size);
  const cubby_json *output = parsed ? run(name, parsed) : NULL;
  if (output) return cubby_print(output);
  if (!last_error) cubby_fail("failed", false, "%s returned NULL without calling cubby_fail", name);
  return NULL;
}
