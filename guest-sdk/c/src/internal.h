// What the SDK's files share. None of it is for guests.
#ifndef CUBBY_INTERNAL_H
#define CUBBY_INTERNAL_H

#include <stdarg.h>

#include "cubby.h"

// Above the host's limit, and well within the stack.
enum { CUBBY_MAX_DEPTH = 128 };

struct cubby_json {
  cubby_type type;
  // A string's bytes, or how any other scalar is written: so a number loses no digits.
  const char *text;
  size_t size;
  size_t capacity;
  struct cubby_member {
    const cubby_json *key;
    const cubby_json *value;
  } *members;
};

// Bytes that grow. Once added to, they are followed by a NUL.
typedef struct {
  char *bytes;
  size_t size;
  size_t capacity;
} cubby_buffer;

_Noreturn void cubby__abort(const char *cause);
void *cubby__resize(void *block, size_t count, size_t size);
void *cubby__copy(const void *bytes, size_t size);
void cubby__add(cubby_buffer *buffer, const char *bytes, size_t size);
// The length of the UTF-8 character that the text starts with, or 0 if it starts with none.
size_t cubby__character(const char *text, size_t size);

cubby_json *cubby__value(cubby_type type, const char *text, size_t size);
cubby_json *cubby__format(const char *format, va_list arguments);
void cubby__append(cubby_json *container, const cubby_json *key, const cubby_json *value);

const char *cubby__describe(void);
const char *cubby__call(const char *name, const char *input, size_t size);

#endif
