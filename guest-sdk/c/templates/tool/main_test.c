#include <assert.h>
#include <cubby_test.h>
#include <string.h>

int main(void) {
  const char *output = cubby_test_call("greet", CUBBY_JSON({"name": "Ada"}));
  assert(output && strcmp(output, "\"Hello, Ada!\"") == 0);
}
