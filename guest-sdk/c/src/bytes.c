// Memory that is never short, and UTF-8.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "internal.h"

void cubby__abort(const char *cause) {
  fprintf(stderr, "cubby: %s\n", cause);
  abort();
}

void *cubby__resize(void *block, size_t count, size_t size) {
  // Half of the range, so that a caller may double a capacity without overflow.
  void *resized = count < SIZE_MAX / 2 / size ? realloc(block, count * size + 1) : NULL;
  if (!resized) cubby__abort("out of memory");
  return resized;
}

// The copy is followed by a NUL.
void *cubby__copy(const void *bytes, size_t size) {
  char *copy = cubby__resize(NULL, size, 1);
  if (size) memcpy(copy, bytes, size);
  copy[size] = '\0';
  return copy;
}

void cubby__add(cubby_buffer *buffer, const char *bytes, size_t size) {
  if (!buffer->bytes || size > buffer->capacity - buffer->size) {
    size_t needed = buffer->size + size, doubled = buffer->capacity * 2;
    buffer->capacity = needed > doubled ? needed : doubled;
    buffer->bytes = cubby__resize(buffer->bytes, buffer->capacity, 1);
  }
  memcpy(buffer->bytes + buffer->size, bytes, size);
  buffer->size += size;
  buffer->bytes[buffer->size] = '\0';
}

size_t cubby__character(const char *text, size_t size) {
  static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
  const unsigned char *bytes = (const unsigned char *)text;
  if (bytes[0] < 0x80) return 1;
  size_t length = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
  if (bytes[0] < 0xc0 || bytes[0] > 0xf4 || length > size) return 0;
  uint32_t point = bytes[0] & (0x7fu >> length);
  for (size_t i = 1; i < length; i++) {
    if ((bytes[i] & 0xc0) != 0x80) return 0;
    point = point << 6 | (bytes[i] & 0x3fu);
  }
  bool surrogate = point >= 0xd800 && point <= 0xdfff;
  return point < least[length] || point > 0x10ffff || surrogate ? 0 : length;
}
