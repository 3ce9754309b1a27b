// Has a component of its own, and so is a project of its own.
#include <assert.h>
#include <string.h>

#include "cubby-sdk/src/internal.h"

static const cubby_json *echo(const cubby_json *input) { return input; }

static const cubby_tool tools[] = {
    {.name = "sorted", .categories = CUBBY_JSON(["text", "web"]), .run = echo},
    {.name = "plain", .run = echo},
    {0},
};

const cubby_component cubby_export = {.name = "test.manifest", .version = "0.1.0", .tools = tools};

int main(void) {
  const char *manifest = cubby__describe();
  const cubby_json *listed = cubby_get(cubby_parse(manifest, strlen(manifest)), "tools");
  const char *categories = cubby_print(cubby_get(cubby_at(listed, 0), "categories"));
  assert(!strcmp(categories, CUBBY_JSON(["text","web"])));
  assert(!cubby_get(cubby_at(listed, 1), "categories"));
}
