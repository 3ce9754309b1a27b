// JSON text to values, as RFC 8259 has it.
#include <stdlib.h>
#include <string.h>

#include "internal.h"

typedef struct {
  const char *at;
  const char *end;
} reader;

static bool take(reader *in, const char *word) {
  size_t size = strlen(word);
  if ((size_t)(in->end - in->at) < size || memcmp(in->at, word, size) != 0) return false;
  in->at += size;
  return true;
}

// The position in `set` of the byte that was taken, or -1.
static int take_any(reader *in, const char *set) {
  const char *found = in->at < in->end && *in->at ? strchr(set, *in->at) : NULL;
  if (!found) return -1;
  in->at++;
  return (int)(found - set);
}

static bool take_all(reader *in, const char *set) {
  const char *start = in->at;
  while (take_any(in, set) >= 0) continue;
  return in->at > start;
}

static void skip_space(reader *in) { take_all(in, " \t\r\n"); }

static bool token(reader *in, const char *word) {
  skip_space(in);
  return take(in, word);
}

static cubby_json *number(reader *in) {
  static const char digits[] = "0123456789";
  const char *start = in->at;
  take(in, "-");
  if (!take(in, "0") && !take_all(in, digits)) return NULL;
  if (take(in, ".") && !take_all(in, digits)) return NULL;
  if (take_any(in, "eE") >= 0) {
    take_any(in, "+-");
    if (!take_all(in, digits)) return NULL;
  }
  return cubby__value(CUBBY_NUMBER, cubby__copy(start, (size_t)(in->at - start)), 0);
}

// Reads uXXXX, or gives -1.
static int32_t code_unit(reader *in) {
  if (!take(in, "u")) return -1;
  int32_t unit = 0;
  for (int i = 0; i < 4; i++) {
    int digit = take_any(in, "0123456789abcdefABCDEF");
    if (digit < 0) return -1;
    unit = unit * 16 + (digit < 16 ? digit : digit - 6);
  }
  return unit;
}

static void add_utf8(cubby_buffer *out, int32_t point) {
  static const int32_t lead[] = {0, 0, 0xc0, 0xe0, 0xf0};
  size_t length = point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
  char bytes[4];
  for (size_t i = length - 1; i > 0; i--, point >>= 6) bytes[i] = (char)(0x80 | (point & 0x3f));
  bytes[0] = (char)(lead[length] | point);
  cubby__add(out, bytes, length);
}

static bool escape(reader *in, cubby_buffer *out) {
  int simple = take_any(in, "\"\\/bfnrt");
  int32_t point = simple >= 0 ? "\"\\/\b\f\n\r\t"[simple] : code_unit(in);
  if (point < 0 || (point >= 0xdc00 && point <= 0xdfff)) return false;
  if (point >= 0xd800 && point <= 0xdbff) {
    int32_t low = take(in, "\\") ? code_unit(in) : -1;
    if (low < 0xdc00 || low > 0xdfff) return false;
    point = 0x10000 + ((point - 0xd800) << 10) + (low - 0xdc00);
  }
  add_utf8(out, point);
  return true;
}

static cubby_json *string(reader *in) {
  cubby_buffer out = {0};
  do {
    const char *start = in->at;
    while (in->at < in->end && (unsigned char)*in->at >= ' ' && *in->at != '"' && *in->at != '\\') {
      size_t length = cubby__character(in->at, (size_t)(in->end - in->at));
      if (!length) break;
      in->at += length;
    }
    cubby__add(&out, start, (size_t)(in->at - start));
    if (take(in, "\"")) return cubby__value(CUBBY_STRING, out.bytes, out.size);
  } while (take(in, "\\") && escape(in, &out));
  free(out.bytes);
  return NULL;
}

static cubby_json *value(reader *in, int depth);

static cubby_json *members(reader *in, cubby_json *container, const char *close, int depth) {
  if (depth > CUBBY_MAX_DEPTH) return NULL;
  if (token(in, close)) return container;
  do {
    const cubby_json *key = NULL;
    if (container->type == CUBBY_OBJECT) {
      key = token(in, "\"") ? string(in) : NULL;
      if (!key || !token(in, ":")) return NULL;
    }
    const cubby_json *item = value(in, depth);
    if (!item) return NULL;
    cubby__append(container, key, item);
  } while (token(in, ","));
  return take(in, close) ? container : NULL;
}

static cubby_json *value(reader *in, int depth) {
  if (token(in, "\"")) return string(in);
  if (take(in, "{")) return members(in, cubby_object(), "}", depth + 1);
  if (take(in, "[")) return members(in, cubby_array(), "]", depth + 1);
  if (take(in, "true")) return cubby_bool(true);
  if (take(in, "false")) return cubby_bool(false);
  if (take(in, "null")) return cubby_null();
  return number(in);
}

cubby_json *cubby_parse(const char *text, size_t size) {
  if (!text) return cubby_fail("invalid_input", false, "there is no JSON text");
  reader in = {text, text + size};
  cubby_json *parsed = value(&in, 0);
  if (parsed) skip_space(&in);
  if (parsed && in.at == in.end) return parsed;
  return cubby_fail("invalid_input", false, "not JSON, or nested too deeply, at byte %zu",
                    (size_t)(in.at - text));
}
