// The host's functions, in C's terms.
#include <string.h>

#include "abi.h"
#include "internal.h"

abi_text cubby__lower(const char *text) {
  if (!text) cubby__abort("a text for the host is NULL");
  const cubby_json *valid = cubby_string(text);
  return (abi_text){valid->text, valid->size};
}

abi_result cubby__failed(void) {
  const cubby_error *error = cubby_last_error();
  abi_failure failure = {cubby__lower(error->code), cubby__lower(error->message), error->retryable};
  return (abi_result){.failed = true, .failure = failure};
}

static const char *lift(abi_text text) { return cubby__copy(text.bytes, text.size); }

static bool succeeded(const abi_result *result) {
  const abi_failure *it = &result->failure;
  if (result->failed) cubby_fail(lift(it->code), it->retryable, "%s", lift(it->message));
  return !result->failed;
}

static const char *read_text(void (*import)(abi_text *)) {
  abi_text text;
  import(&text);
  return lift(text);
}

static bool ask(void (*import)(TEXT(text), abi_result *), const char *text, abi_result *result) {
  abi_text argument = cubby__lower(text);
  import(argument.bytes, argument.size, result);
  return succeeded(result);
}

const cubby_json *cubby_config(void) {
  abi_text text;
  cubby__config(&text);
  return cubby_parse(text.bytes, text.size);
}

const char *cubby_run_id(void) { return read_text(cubby__run_id); }
const char *cubby_step(void) { return read_text(cubby__step); }
uint32_t cubby_attempt(void) { return cubby__attempt(); }
const char *cubby_idempotency_key(void) { return read_text(cubby__idempotency_key); }

const char *cubby_thread_id(void) {
  abi_option id;
  cubby__thread_id(&id);
  return id.present ? lift(id.text) : NULL;
}

void cubby_log(cubby_level level, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  const cubby_json *line = cubby__format(format, arguments);
  va_end(arguments);
  cubby__log((uint32_t)level > CUBBY_ERROR ? CUBBY_ERROR : level, line->text, line->size);
}

void cubby_emit(const char *name, const cubby_json *data) {
  abi_text event = cubby__lower(name);
  const char *json = cubby_print(data);
  cubby__emit(event.bytes, event.size, json, strlen(json));
}

static const cubby_response *lift_response(const abi_response *from) {
  cubby_header *headers = cubby__resize(NULL, from->header_count + 1, sizeof *headers);
  for (size_t i = 0; i < from->header_count; i++) {
    headers[i] = (cubby_header){lift(from->headers[i].name), lift(from->headers[i].value)};
  }
  headers[from->header_count] = (cubby_header){0};
  cubby_response response = {from->status, headers, lift(from->body), from->body.size};
  return cubby__copy(&response, sizeof response);
}

const cubby_response *cubby_fetch(const cubby_request *request) {
  size_t count = 0;
  while (request->headers && request->headers[count].name) count++;
  abi_header *headers = cubby__resize(NULL, count, sizeof *headers);
  for (size_t i = 0; i < count; i++) {
    cubby_header header = request->headers[i];
    headers[i] = (abi_header){cubby__lower(header.name), cubby__lower(header.value)};
  }
  abi_text method = cubby__lower(request->method ? request->method : "GET");
  abi_text url = cubby__lower(request->url);
  abi_result result;
  cubby__fetch(method.bytes, method.size, url.bytes, url.size, headers, count, request->body,
               request->body ? request->body_size : 0, &result);
  return succeeded(&result) ? lift_response(&result.response) : NULL;
}

bool cubby_kv_get(const char *key, const cubby_json **value) {
  abi_result result;
  *value = NULL;
  if (!ask(cubby__kv_get, key, &result)) return false;
  if (!result.option.present) return true;
  *value = cubby_parse(result.option.text.bytes, result.option.text.size);
  return *value != NULL;
}

bool cubby_kv_set(const char *key, const cubby_json *value) {
  abi_text name = cubby__lower(key);
  const char *json = cubby_print(value);
  abi_result result;
  cubby__kv_set(name.bytes, name.size, json, strlen(json), &result);
  return succeeded(&result);
}

bool cubby_kv_delete(const char *key) {
  abi_result result;
  return ask(cubby__kv_delete, key, &result);
}

const cubby_json *cubby_kv_keys(const char *prefix) {
  abi_result result;
  if (!ask(cubby__kv_keys, prefix, &result)) return NULL;
  cubby_json *keys = cubby_array();
  for (size_t i = 0; i < result.texts.count; i++) {
    cubby_push(keys, cubby_string_sized(result.texts.items[i].bytes, result.texts.items[i].size));
  }
  return keys;
}

const char *cubby_secret(const char *name) {
  abi_result result;
  return ask(cubby__secret, name, &result) ? lift(result.text) : NULL;
}

const char *cubby_reveal(const char *name) {
  abi_result result;
  return ask(cubby__reveal, name, &result) ? lift(result.text) : NULL;
}
