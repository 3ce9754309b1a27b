// The functions of wit/, flattened as the canonical ABI has them. On wasm32 these structs have its
// layout. In a native test, test_host.c defines the functions.
#ifndef CUBBY_ABI_H
#define CUBBY_ABI_H

#include "cubby.h"

#ifdef __wasm__
#define IMPORT(interface, name) \
  __attribute__((import_module("cubby:plugin/" interface "@1.0.0"), import_name(name)))
#else
#define IMPORT(interface, name)
#endif

#define TEXT(name) const char *name, size_t name##_size

typedef struct {
  const char *bytes;
  size_t size;
} abi_text;

typedef struct {
  bool present;
  abi_text text;
} abi_option;

typedef struct {
  const abi_text *items;
  size_t count;
} abi_texts;

typedef struct {
  abi_text name;
  abi_text value;
} abi_header;

typedef struct {
  uint16_t status;
  const abi_header *headers;
  size_t header_count;
  abi_text body;
} abi_response;

typedef struct {
  abi_text code;
  abi_text message;
  bool retryable;
} abi_failure;

typedef struct {
  bool failed;
  union {
    abi_failure failure;
    abi_text text;
    abi_option option;
    abi_texts texts;
    abi_response response;
  };
} abi_result;

IMPORT("config", "get") void cubby__config(abi_text *out);
IMPORT("context", "run-id") void cubby__run_id(abi_text *out);
IMPORT("context", "thread-id") void cubby__thread_id(abi_option *out);
IMPORT("context", "step") void cubby__step(abi_text *out);
IMPORT("context", "attempt") uint32_t cubby__attempt(void);
IMPORT("context", "idempotency-key") void cubby__idempotency_key(abi_text *out);
IMPORT("log", "write") void cubby__log(uint32_t level, TEXT(message));
IMPORT("log", "emit") void cubby__emit(TEXT(name), TEXT(data));
IMPORT("http", "fetch")
void cubby__fetch(TEXT(method), TEXT(url), const abi_header *headers, size_t header_count,
                  TEXT(body), abi_result *out);
IMPORT("kv", "get") void cubby__kv_get(TEXT(key), abi_result *out);
IMPORT("kv", "set") void cubby__kv_set(TEXT(key), TEXT(value), abi_result *out);
IMPORT("kv", "delete") void cubby__kv_delete(TEXT(key), abi_result *out);
IMPORT("kv", "keys") void cubby__kv_keys(TEXT(prefix), abi_result *out);
IMPORT("secrets", "get") void cubby__secret(TEXT(name), abi_result *out);
IMPORT("secrets", "reveal") void cubby__reveal(TEXT(name), abi_result *out);

// A copy that is UTF-8, as the host traps on anything else, and is followed by a NUL.
abi_text cubby__lower(const char *text);
// The last error as a result.
abi_result cubby__failed(void);

#endif
