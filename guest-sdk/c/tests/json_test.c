#include <assert.h>
#include <cubby.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static const cubby_json *parse(const char *text) { return cubby_parse(text, strlen(text)); }
static bool prints(const cubby_json *value, const char *text) { return !strcmp(cubby_print(value), text); }

static const char sample[] = "{\"a\\u0000\":[1.50,-0,1e400,true,false,null,{}],\"é😀\":\"\\u0000\\n\\\"\\\\\"}";

static void text_survives_a_round_trip(void) {
  assert(prints(parse(sample), sample));
  assert(prints(parse(" [ \"\\ud83d\\uDE00\\u00e9\\u20ac\\/\" , { \"a\" : 1 } ] "), "[\"😀é€/\",{\"a\":1}]"));
}

static void what_is_not_json_is_refused(void) {
  const char *wrong[] = {"",        "01",          "1.",          "-",        "1e",          "+1",
                         "[1,]",    "{\"a\"}",     "{a:1}",       "1 2",      "\"\n\"",      "\"\\x\"",
                         "\"\xff\"", "\"\\ud800\"", "\"\\udc00\"", "nul",      "\"\xc0\x80\"", "[1}"};
  for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++) assert(!parse(wrong[i]));
  assert(!strcmp(cubby_last_error()->code, "invalid_input"));
  assert(!cubby_parse("1\0", 2) && !cubby_parse(NULL, 0));
}

// Each copy is of the exact size, for the address sanitizer to see a read beyond it.
static void damaged_text_is_never_overread(void) {
  for (size_t size = 1; size < sizeof sample; size++) {
    char *copy = memcpy(malloc(size), sample, size);
    for (int byte = 0; byte < 256; byte++) {
      copy[size - 1] = (char)byte;
      const cubby_json *value = cubby_parse(copy, size);
      assert(!value || parse(cubby_print(value)));
      assert(parse(cubby_print(cubby_string_sized(copy, size))));
    }
    free(copy);
  }
}

static void nesting_is_bounded(void) {
  char text[258];
  memset(text, '[', 129);
  memset(text + 129, ']', 129);
  assert(!cubby_parse(text, 258));
  assert(strlen(cubby_print(cubby_parse(text + 1, 256))) == 256);
}

static void numbers_are_exact_or_refused(void) {
  assert(cubby_as_int(parse("9223372036854775807"), 0) == INT64_MAX);
  assert(cubby_as_int(parse("9223372036854775808"), 7) == 7);
  assert(cubby_as_int(parse("2e3"), 0) == 2000 && cubby_as_int(parse("1.5"), 7) == 7);
  assert(cubby_as_int(parse("1e400"), 7) == 7 && cubby_as_double(parse("1e400"), 7) == 7);
  assert(prints(cubby_double(0.1), "0.1") && prints(cubby_double(NAN), "null"));
  assert(prints(cubby_int(INT64_MIN), "-9223372036854775808"));
}

static void a_missing_or_other_value_gives_the_fallback(void) {
  const cubby_json *value = parse("{\"a\":\"text\"}");
  assert(cubby_type_of(cubby_get(cubby_get(value, "b"), "c")) == CUBBY_MISSING);
  assert(!cubby_at(cubby_get(value, "a"), 0) && !cubby_at(value, 1) && !cubby_key_at(NULL, 0));
  assert(cubby_as_int(cubby_get(value, "a"), 3) == 3 && !cubby_as_string(value, NULL));
  assert(prints(cubby_key_at(value, 0), "\"a\""));
}

static void building_replaces_keys_and_bad_bytes(void) {
  cubby_json *object = cubby_object();
  cubby_set(object, "a", cubby_int(1));
  cubby_set(object, "b", NULL);
  cubby_set(object, "a", cubby_format("%s!", "\xff"));
  assert(prints(object, "{\"a\":\"\xef\xbf\xbd!\",\"b\":null}"));
}

int main(void) {
  text_survives_a_round_trip();
  what_is_not_json_is_refused();
  damaged_text_is_never_overread();
  nesting_is_bounded();
  numbers_are_exact_or_refused();
  a_missing_or_other_value_gives_the_fallback();
  building_replaces_keys_and_bad_bytes();
}
