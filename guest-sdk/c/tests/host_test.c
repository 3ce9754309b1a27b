// Runs with the conformance guest as its component.
#include <assert.h>
#include <cubby_test.h>
#include <string.h>

static bool same(const char *got, const char *wanted) { return got && !strcmp(got, wanted); }

static bool fails(const char *tool, const char *input, const char *code) {
  return !cubby_test_call(tool, input) && same(cubby_last_error()->code, code);
}

static void failures_have_codes(void) {
  assert(fails("fail", CUBBY_JSON({"code": "busy", "retryable": true}), "busy"));
  assert(cubby_last_error()->retryable && same(cubby_last_error()->message, "on purpose"));
  assert(fails("other", "{}", "not_found") && fails("echo", "{", "invalid_input"));
  assert(fails("echo", "{}", "failed"));
}

static void config_context_and_log_reach_the_guest(void) {
  cubby_test = (cubby_test_host){.config = CUBBY_JSON({"greeting": "hi"})};
  assert(same(cubby_test_call("look", "{}"),
              CUBBY_JSON({"greeting":"hi","step":"test","run_id":"test","attempt":1})));
  assert(same(cubby_print(cubby_test.logs), CUBBY_JSON(["info: hello from the guest"])));
  assert(same(cubby_print(cubby_test.events), CUBBY_JSON([{"name":"progress","data":{"done":1}}])));
  assert(!cubby_thread_id());
}

static const cubby_response *mirror(const cubby_request *request) {
  static cubby_response response;
  if (same(request->url, "down")) {
    cubby_fail("network", true, "no route");
    return NULL;
  }
  assert(same(request->method, "POST") && same(request->body, "ping"));
  const char *value = request->headers[0].value;
  response = (cubby_response){201, request->headers, value, strlen(value)};
  return &response;
}

static void a_host_failure_becomes_the_tools(void) {
  cubby_test = (cubby_test_host){.on_fetch = mirror};
  assert(fails("fetch", "{}", "not_found"));
  cubby_test.secrets = CUBBY_JSON({"token": "t"});
  assert(same(cubby_test_call("fetch", "{}"), CUBBY_JSON({"status":201,"body":"Bearer t"})));
  assert(fails("fetch", CUBBY_JSON({"url": "down"}), "network"));
}

static void kv_lasts_between_calls(void) {
  assert(same(cubby_test_call("count", CUBBY_JSON({"key": "a2"})), "1"));
  assert(same(cubby_test_call("count", CUBBY_JSON({"key": "a2"})), "2"));
  assert(cubby_kv_set("a1", NULL) && cubby_kv_set("b", NULL));
  assert(same(cubby_print(cubby_kv_keys("a")), CUBBY_JSON(["a1","a2"])));
  const cubby_json *value;
  assert(cubby_kv_get("a1", &value) && cubby_type_of(value) == CUBBY_NULL);
  assert(cubby_kv_delete("a1") && cubby_kv_get("a1", &value) && !value);
}

int main(void) {
  failures_have_codes();
  config_context_and_log_reach_the_guest();
  a_host_failure_becomes_the_tools();
  kv_lasts_between_calls();
}
