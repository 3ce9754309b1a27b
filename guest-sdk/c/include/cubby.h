// Cubby tools in C11.
//
// Memory: every call gets a fresh instance, so nothing that is returned here has to be freed, and
// no variable outlives a call. Running out of memory aborts.
//
// Failures: a function that fails returns NULL or false, and cubby_last_error says why. A tool that
// then returns NULL fails with that error.
#ifndef CUBBY_H
#define CUBBY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CUBBY_PRINTF(at) __attribute__((format(printf, at, at + 1)))
#define CUBBY_CHECKED __attribute__((warn_unused_result))

// Makes a string literal of JSON that is written without quotes around it.
#define CUBBY_JSON(...) #__VA_ARGS__

// JSON. NULL stands for no value: any function takes it, and it is written as null.

typedef struct cubby_json cubby_json;

typedef enum {
  CUBBY_MISSING,
  CUBBY_NULL,
  CUBBY_BOOL,
  CUBBY_NUMBER,
  CUBBY_STRING,
  CUBBY_ARRAY,
  CUBBY_OBJECT,
} cubby_type;

cubby_type cubby_type_of(const cubby_json *value);
// The bytes of a string, or the items of an array or object. 0 for anything else.
size_t cubby_size(const cubby_json *value);
// The member of an object, or NULL.
const cubby_json *cubby_get(const cubby_json *object, const char *key);
// The item of an array or object, or NULL.
const cubby_json *cubby_at(const cubby_json *container, size_t index);
// The key of an object's member as a JSON string, or NULL.
const cubby_json *cubby_key_at(const cubby_json *object, size_t index);

// These give `otherwise` for a value of another type, or one that does not fit. A string ends with
// a NUL and may also hold some: cubby_size is its length.
bool cubby_as_bool(const cubby_json *value, bool otherwise);
int64_t cubby_as_int(const cubby_json *value, int64_t otherwise);
double cubby_as_double(const cubby_json *value, double otherwise);
const char *cubby_as_string(const cubby_json *value, const char *otherwise);

cubby_json *cubby_null(void);
cubby_json *cubby_bool(bool value);
cubby_json *cubby_int(int64_t value);
// Null if the value is not finite.
cubby_json *cubby_double(double value);
// Strings are copied, with U+FFFD for each byte that is not UTF-8. NULL gives null.
cubby_json *cubby_string(const char *text);
cubby_json *cubby_string_sized(const char *text, size_t size);
cubby_json *cubby_format(const char *format, ...) CUBBY_PRINTF(1);
cubby_json *cubby_array(void);
cubby_json *cubby_object(void);
// These abort if the first argument is not an array, or not an object. The value is not copied.
void cubby_push(cubby_json *array, const cubby_json *value);
void cubby_set(cubby_json *object, const char *key, const cubby_json *value);

// Fails with "invalid_input" if the text is not JSON, or nests deeper than 128.
cubby_json *cubby_parse(const char *text, size_t size);
// Aborts if the value nests deeper than 128, as one that holds itself does.
const char *cubby_print(const cubby_json *value);

// Failures.

typedef struct {
  // A stable word for programs to match on: up to 64 of a-z, 0-9 and _.
  const char *code;
  const char *message;
  // Whether a step's `retry` tries again.
  bool retryable;
} cubby_error;

// Sets the last error and returns NULL, for a tool to return.
cubby_json *cubby_fail(const char *code, bool retryable, const char *format, ...) CUBBY_PRINTF(3);
// The latest failure of this call, or NULL. A later success does not clear it.
const cubby_error *cubby_last_error(void);

// The component. Schemas and permissions are JSON text, and only names, `version` and `run` are
// required. The structs in this file may gain fields, so name the fields in an initializer.

typedef struct {
  const char *name;
  const char *description;
  // JSON Schemas (draft 7), which the host checks on every call.
  const char *input;
  const char *output;
  bool idempotent;
  const cubby_json *(*run)(const cubby_json *input);
  // A JSON array of words by which a `toolSelector` can pick it.
  const char *categories;
} cubby_tool;

typedef struct {
  const char *name;
  const char *version;
  const char *description;
  const char *config;
  const char *permissions;
  // Ends with {0}.
  const cubby_tool *tools;
} cubby_component;

// A guest defines this.
extern const cubby_component cubby_export;

// The host.

// The tool's settings: validated, with their defaults, and placeholders for their secrets.
const cubby_json *cubby_config(void);

const char *cubby_run_id(void);
// NULL if the run belongs to no thread.
const char *cubby_thread_id(void);
const char *cubby_step(void);
// Counted from 1.
uint32_t cubby_attempt(void);
// The same on every attempt at this step, and different for any other.
const char *cubby_idempotency_key(void);

typedef enum { CUBBY_DEBUG, CUBBY_INFO, CUBBY_WARN, CUBBY_ERROR } cubby_level;

void cubby_log(cubby_level level, const char *format, ...) CUBBY_PRINTF(2);
// Sends an event of the guest's own to whoever follows the run.
void cubby_emit(const char *name, const cubby_json *data);

typedef struct {
  const char *name;
  const char *value;
} cubby_header;

typedef struct {
  // GET if NULL.
  const char *method;
  const char *url;
  // NULL, or a list that ends with {0}.
  const cubby_header *headers;
  const char *body;
  size_t body_size;
} cubby_request;

typedef struct {
  int status;
  // Ends with {0}. The names are in lower case.
  const cubby_header *headers;
  // Followed by a NUL.
  const char *body;
  size_t body_size;
} cubby_response;

// Sends a request and follows redirects. Any status is a response, not a failure.
CUBBY_CHECKED const cubby_response *cubby_fetch(const cubby_request *request);

// Sets *value to NULL if the key has none.
CUBBY_CHECKED bool cubby_kv_get(const char *key, const cubby_json **value);
CUBBY_CHECKED bool cubby_kv_set(const char *key, const cubby_json *value);
CUBBY_CHECKED bool cubby_kv_delete(const char *key);
// An array of the keys that start with `prefix`, in order.
CUBBY_CHECKED const cubby_json *cubby_kv_keys(const char *prefix);

// A placeholder to put into a request.
CUBBY_CHECKED const char *cubby_secret(const char *name);
// The value itself, to sign with.
CUBBY_CHECKED const char *cubby_reveal(const char *name);

#endif
