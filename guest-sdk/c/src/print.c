// Values to JSON text.
#include <stdio.h>
#include <string.h>

#include "internal.h"

static void put(cubby_buffer *out, const char *text) { cubby__add(out, text, strlen(text)); }

static void string(cubby_buffer *out, const cubby_json *value) {
  static const char special[] = "\"\\\n\r\t";
  size_t copied = 0;
  put(out, "\"");
  for (size_t at = 0; at < value->size; at++) {
    unsigned char byte = (unsigned char)value->text[at];
    if (byte >= ' ' && byte != '"' && byte != '\\') continue;
    const char *found = byte ? strchr(special, byte) : NULL;
    char escape[8] = "\\";
    if (found) {
      escape[1] = "\"\\nrt"[found - special];
    } else {
      snprintf(escape, sizeof escape, "\\u%04x", byte);
    }
    cubby__add(out, value->text + copied, at - copied);
    put(out, escape);
    copied = at + 1;
  }
  cubby__add(out, value->text + copied, value->size - copied);
  put(out, "\"");
}

static void print(cubby_buffer *out, const cubby_json *value, int depth) {
  bool object = value->type == CUBBY_OBJECT;
  if (value->type == CUBBY_STRING) {
    string(out, value);
  } else if (!object && value->type != CUBBY_ARRAY) {
    put(out, value->text);
  } else {
    if (depth == CUBBY_MAX_DEPTH) cubby__abort("a value nests too deeply, or holds itself");
    put(out, object ? "{" : "[");
    for (size_t i = 0; i < value->size; i++) {
      if (i) put(out, ",");
      if (object) {
        string(out, value->members[i].key);
        put(out, ":");
      }
      print(out, value->members[i].value, depth + 1);
    }
    put(out, object ? "}" : "]");
  }
}

const char *cubby_print(const cubby_json *value) {
  cubby_buffer out = {0};
  print(&out, value ? value : cubby_null(), 0);
  return out.bytes;
}
