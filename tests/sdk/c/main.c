// The conformance guest, which does the same in every language.
#include <cubby.h>
#include <stdio.h>
#include <stdlib.h>

static const char *text(const cubby_json *input, const char *key) {
  return cubby_as_string(cubby_get(input, key), "");
}

static const cubby_json *echo(const cubby_json *input) { return cubby_get(input, "value"); }

static const cubby_json *add(const cubby_json *input) {
  int64_t a = cubby_as_int(cubby_get(input, "a"), 0), b = cubby_as_int(cubby_get(input, "b"), 0), sum;
  if (__builtin_add_overflow(a, b, &sum)) return cubby_fail("invalid_input", false, "too large");
  return cubby_int(sum);
}

static const cubby_json *fail(const cubby_json *input) {
  bool retryable = cubby_as_bool(cubby_get(input, "retryable"), false);
  return cubby_fail(text(input, "code"), retryable, "on purpose");
}

static const cubby_json *crash(const cubby_json *input) {
  (void)input;
  fputs("boom\n", stderr);
  abort();
}

static const cubby_json *look(const cubby_json *input) {
  (void)input;
  cubby_json *progress = cubby_object(), *seen = cubby_object();
  cubby_log(CUBBY_INFO, "hello from the guest");
  cubby_set(progress, "done", cubby_int(1));
  cubby_emit("progress", progress);
  cubby_set(seen, "greeting", cubby_get(cubby_config(), "greeting"));
  cubby_set(seen, "step", cubby_string(cubby_step()));
  cubby_set(seen, "run_id", cubby_string(cubby_run_id()));
  cubby_set(seen, "attempt", cubby_int(cubby_attempt()));
  return seen;
}

static const cubby_json *fetch(const cubby_json *input) {
  const char *token = cubby_secret("token");
  if (!token) return NULL;
  const char *bearer = cubby_as_string(cubby_format("Bearer %s", token), "");
  const cubby_response *response = cubby_fetch(&(cubby_request){
      .method = "POST",
      .url = text(input, "url"),
      .headers = (cubby_header[]){{"authorization", bearer}, {0}},
      .body = "ping",
      .body_size = 4,
  });
  if (!response) return NULL;
  cubby_json *output = cubby_object();
  cubby_set(output, "status", cubby_int(response->status));
  cubby_set(output, "body", cubby_string_sized(response->body, response->body_size));
  return output;
}

static const cubby_json *count(const cubby_json *input) {
  const cubby_json *before;
  if (!cubby_kv_get(text(input, "key"), &before)) return NULL;
  const cubby_json *after = cubby_int(cubby_as_int(before, 0) + 1);
  return cubby_kv_set(text(input, "key"), after) ? after : NULL;
}

static const cubby_tool tools[] = {
    {
        .name = "echo",
        .input = CUBBY_JSON({"type": "object", "properties": {"value": {}}, "required": ["value"]}),
        .idempotent = true,
        .run = echo,
    },
    {
        .name = "add",
        .description = "Adds two numbers.",
        .input = CUBBY_JSON({
          "type": "object",
          "properties": {"a": {"type": "integer"}, "b": {"type": "integer"}},
          "required": ["a", "b"]
        }),
        .output = CUBBY_JSON({"type": "integer"}),
        .run = add,
    },
    {.name = "fail", .run = fail},
    {.name = "crash", .run = crash},
    {.name = "look", .run = look},
    {.name = "fetch", .run = fetch},
    {.name = "count", .run = count},
    {0},
};

const cubby_component cubby_export = {
    .name = "test.kit",
    .version = "0.1.0",
    .config = CUBBY_JSON({
      "type": "object",
      "properties": {"greeting": {"type": "string", "default": "hello"}}
    }),
    .permissions = CUBBY_JSON({
      "net": ["*"], "kv": true, "models": true, "secrets": ["token"], "calls": ["cubby.text@1"]
    }),
    .tools = tools,
};
