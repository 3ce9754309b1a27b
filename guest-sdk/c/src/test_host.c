// The host of a native test. A Wasm module does not link this file.
#include <stdlib.h>
#include <string.h>

#include "abi.h"
#include "cubby_test.h"
#include "internal.h"

cubby_test_host cubby_test;

const char *cubby_test_call(const char *name, const char *input) {
  // The real host reads the manifest first, so a mistake in it should fail a test too.
  cubby__describe();
  return cubby__call(name, input, strlen(input));
}

static cubby_json *made(cubby_json **field, cubby_json *(*make)(void)) {
  if (!*field) *field = make();
  return *field;
}

static abi_result unset(const char *what) {
  cubby_fail("not_found", false, "cubby_test has no %s", what);
  return cubby__failed();
}

void cubby__config(abi_text *out) { *out = cubby__lower(cubby_test.config ? cubby_test.config : "{}"); }
void cubby__run_id(abi_text *out) { *out = cubby__lower("test"); }
void cubby__thread_id(abi_option *out) { *out = (abi_option){0}; }
void cubby__step(abi_text *out) { *out = cubby__lower("test"); }
uint32_t cubby__attempt(void) { return 1; }
void cubby__idempotency_key(abi_text *out) { *out = cubby__lower("test"); }

void cubby__log(uint32_t level, TEXT(message)) {
  static const char *const levels[] = {"debug", "info", "warn", "error"};
  const cubby_json *line = cubby_format("%s: %.*s", levels[level], (int)message_size, message);
  cubby_push(made(&cubby_test.logs, cubby_array), line);
}

void cubby__emit(TEXT(name), TEXT(data)) {
  cubby_json *event = cubby_object();
  cubby_set(event, "name", cubby_string_sized(name, name_size));
  cubby_set(event, "data", cubby_parse(data, data_size));
  cubby_push(made(&cubby_test.events, cubby_array), event);
}

static abi_result answer(const cubby_response *from) {
  size_t count = 0;
  while (from->headers && from->headers[count].name) count++;
  abi_header *headers = cubby__resize(NULL, count, sizeof *headers);
  for (size_t i = 0; i < count; i++) {
    headers[i] = (abi_header){cubby__lower(from->headers[i].name), cubby__lower(from->headers[i].value)};
  }
  return (abi_result){.response = {(uint16_t)from->status, headers, count, {from->body, from->body_size}}};
}

void cubby__fetch(TEXT(method), TEXT(url), const abi_header *headers, size_t header_count,
                  TEXT(body), abi_result *out) {
  cubby_header *list = cubby__resize(NULL, header_count + 1, sizeof *list);
  for (size_t i = 0; i < header_count; i++) {
    list[i] = (cubby_header){headers[i].name.bytes, headers[i].value.bytes};
  }
  list[header_count] = (cubby_header){0};
  cubby_request request = {cubby__copy(method, method_size), cubby__copy(url, url_size), list,
                           cubby__copy(body, body_size), body_size};
  const cubby_error *earlier = cubby_last_error();
  const cubby_response *response = cubby_test.on_fetch ? cubby_test.on_fetch(&request) : NULL;
  if (response) {
    *out = answer(response);
  } else {
    *out = cubby_last_error() == earlier ? unset("response from on_fetch") : cubby__failed();
  }
}

void cubby__kv_get(TEXT(key), abi_result *out) {
  const cubby_json *value = cubby_get(cubby_test.kv, cubby__copy(key, key_size));
  *out = (abi_result){.option = {value != NULL, cubby__lower(cubby_print(value))}};
}

void cubby__kv_set(TEXT(key), TEXT(value), abi_result *out) {
  cubby_json *kv = made(&cubby_test.kv, cubby_object);
  cubby_set(kv, cubby__copy(key, key_size), cubby_parse(value, value_size));
  *out = (abi_result){0};
}

void cubby__kv_delete(TEXT(key), abi_result *out) {
  cubby_json *kv = made(&cubby_test.kv, cubby_object);
  size_t kept = 0;
  for (size_t i = 0; i < kv->size; i++) {
    const cubby_json *own = kv->members[i].key;
    if (own->size != key_size || memcmp(own->text, key, key_size) != 0) {
      kv->members[kept++] = kv->members[i];
    }
  }
  kv->size = kept;
  *out = (abi_result){0};
}

static int in_order(const void *a, const void *b) {
  return strcmp(((const abi_text *)a)->bytes, ((const abi_text *)b)->bytes);
}

void cubby__kv_keys(TEXT(prefix), abi_result *out) {
  abi_text *keys = cubby__resize(NULL, cubby_size(cubby_test.kv), sizeof *keys);
  size_t count = 0;
  for (size_t i = 0; i < cubby_size(cubby_test.kv); i++) {
    const char *key = cubby_as_string(cubby_key_at(cubby_test.kv, i), "");
    if (strncmp(key, prefix, prefix_size) == 0) keys[count++] = cubby__lower(key);
  }
  qsort(keys, count, sizeof *keys, in_order);
  *out = (abi_result){.texts = {keys, count}};
}

void cubby__reveal(TEXT(name), abi_result *out) {
  const char *json = cubby_test.secrets ? cubby_test.secrets : "{}";
  const char *key = cubby__copy(name, name_size);
  const char *value = cubby_as_string(cubby_get(cubby_parse(json, strlen(json)), key), NULL);
  *out = value ? (abi_result){.text = cubby__lower(value)} : unset(cubby_format("secret %s", key)->text);
}

void cubby__secret(TEXT(name), abi_result *out) { cubby__reveal(name, name_size, out); }
