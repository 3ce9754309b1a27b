// Making and reading JSON values.
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "internal.h"

cubby_json *cubby__value(cubby_type type, const char *text, size_t size) {
  return cubby__copy(&(cubby_json){.type = type, .text = text, .size = size}, sizeof(cubby_json));
}

static cubby_json *number(const char *text) {
  return cubby__value(CUBBY_NUMBER, cubby__copy(text, strlen(text)), 0);
}

cubby_json *cubby_null(void) { return cubby__value(CUBBY_NULL, "null", 0); }
cubby_json *cubby_bool(bool value) { return cubby__value(CUBBY_BOOL, value ? "true" : "false", 0); }
cubby_json *cubby_array(void) { return cubby__value(CUBBY_ARRAY, NULL, 0); }
cubby_json *cubby_object(void) { return cubby__value(CUBBY_OBJECT, NULL, 0); }

cubby_json *cubby_int(int64_t value) {
  char text[32];
  snprintf(text, sizeof text, "%" PRId64, value);
  return number(text);
}

cubby_json *cubby_double(double value) {
  if (!isfinite(value)) return cubby_null();
  char text[32];
  // 17 digits are always exact, but would write 0.1 as 0.10000000000000001.
  for (int digits = 15; digits <= 17; digits++) {
    snprintf(text, sizeof text, "%.*g", digits, value);
    if (strtod(text, NULL) == value) break;
  }
  return number(text);
}

cubby_json *cubby_string(const char *text) {
  return cubby_string_sized(text, text ? strlen(text) : 0);
}

cubby_json *cubby_string_sized(const char *text, size_t size) {
  if (!text) return cubby_null();
  cubby_buffer valid = {0};
  size_t copied = 0;
  for (size_t at = 0; at < size;) {
    size_t length = cubby__character(text + at, size - at);
    at += length;
    if (length) continue;
    cubby__add(&valid, text + copied, at - copied);
    cubby__add(&valid, "\xef\xbf\xbd", 3);
    copied = ++at;
  }
  cubby__add(&valid, text + copied, size - copied);
  return cubby__value(CUBBY_STRING, valid.bytes, valid.size);
}

cubby_json *cubby__format(const char *format, va_list arguments) {
  va_list again;
  va_copy(again, arguments);
  int size = vsnprintf(NULL, 0, format, again);
  va_end(again);
  if (size < 0) cubby__abort("a text could not be formatted");
  char *text = cubby__resize(NULL, (size_t)size, 1);
  vsnprintf(text, (size_t)size + 1, format, arguments);
  cubby_json *value = cubby_string_sized(text, (size_t)size);
  free(text);
  return value;
}

cubby_json *cubby_format(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  cubby_json *value = cubby__format(format, arguments);
  va_end(arguments);
  return value;
}

void cubby__append(cubby_json *container, const cubby_json *key, const cubby_json *value) {
  if (container->size == container->capacity) {
    container->capacity = container->capacity * 2 + 2;
    container->members =
        cubby__resize(container->members, container->capacity, sizeof *container->members);
  }
  container->members[container->size++] = (struct cubby_member){key, value ? value : cubby_null()};
}

// From the end, as the last of two members with one key counts.
static struct cubby_member *find(const cubby_json *object, const char *key) {
  if (cubby_type_of(object) != CUBBY_OBJECT || !key) return NULL;
  size_t size = strlen(key);
  for (size_t i = object->size; i-- > 0;) {
    const cubby_json *own = object->members[i].key;
    if (own->size == size && memcmp(own->text, key, size) == 0) return &object->members[i];
  }
  return NULL;
}

void cubby_push(cubby_json *array, const cubby_json *value) {
  if (cubby_type_of(array) != CUBBY_ARRAY) cubby__abort("cubby_push needs an array");
  cubby__append(array, NULL, value);
}

void cubby_set(cubby_json *object, const char *key, const cubby_json *value) {
  if (cubby_type_of(object) != CUBBY_OBJECT || !key) {
    cubby__abort("cubby_set needs an object and a key");
  }
  const cubby_json *name = cubby_string(key);
  struct cubby_member *member = find(object, name->text);
  if (member) {
    member->value = value ? value : cubby_null();
  } else {
    cubby__append(object, name, value);
  }
}

cubby_type cubby_type_of(const cubby_json *value) { return value ? value->type : CUBBY_MISSING; }
size_t cubby_size(const cubby_json *value) { return value ? value->size : 0; }

const cubby_json *cubby_get(const cubby_json *object, const char *key) {
  const struct cubby_member *member = find(object, key);
  return member ? member->value : NULL;
}

const cubby_json *cubby_at(const cubby_json *container, size_t index) {
  return index < cubby_size(container) && container->members ? container->members[index].value : NULL;
}

const cubby_json *cubby_key_at(const cubby_json *object, size_t index) {
  return cubby_at(object, index) ? object->members[index].key : NULL;
}

bool cubby_as_bool(const cubby_json *value, bool otherwise) {
  return cubby_type_of(value) == CUBBY_BOOL ? value->text[0] == 't' : otherwise;
}

int64_t cubby_as_int(const cubby_json *value, int64_t otherwise) {
  if (cubby_type_of(value) != CUBBY_NUMBER) return otherwise;
  char *end;
  errno = 0;
  long long exact = strtoll(value->text, &end, 10);
  if (!*end) return errno ? otherwise : exact;
  // To a schema, 2.0 and 1e3 are integers too.
  double real = strtod(value->text, NULL);
  return real > -0x1p63 && real < 0x1p63 && (double)(int64_t)real == real ? (int64_t)real : otherwise;
}

double cubby_as_double(const cubby_json *value, double otherwise) {
  if (cubby_type_of(value) != CUBBY_NUMBER) return otherwise;
  double real = strtod(value->text, NULL);
  return isfinite(real) ? real : otherwise;
}

const char *cubby_as_string(const cubby_json *value, const char *otherwise) {
  return cubby_type_of(value) == CUBBY_STRING ? value->text : otherwise;
}
