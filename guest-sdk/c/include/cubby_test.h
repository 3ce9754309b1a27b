// Stands in for Cubby in a native test. It checks no schemas, fills no defaults and enforces no
// permissions.
#ifndef CUBBY_TEST_H
#define CUBBY_TEST_H

#include "cubby.h"

// The run, step and idempotency key are "test", and the attempt is 1. Zeroing this resets the host.
typedef struct {
  // JSON text.
  const char *config;
  // JSON text: an object of values by name. The placeholder of a secret is its value.
  const char *secrets;
  // Answers a request, or returns NULL after cubby_fail.
  const cubby_response *(*on_fetch)(const cubby_request *request);
  // An object, which is read and written.
  cubby_json *kv;
  // Collects lines such as "info: started".
  cubby_json *logs;
  // Collects objects with a `name` and `data`.
  cubby_json *events;
} cubby_test_host;

extern cubby_test_host cubby_test;

// Calls a tool with JSON text. Returns JSON text, or NULL with the cause in cubby_last_error.
const char *cubby_test_call(const char *name, const char *input);

#endif
