#include <cubby.h>

static const cubby_json *greet(const cubby_json *input) {
  return cubby_format("Hello, %s!", cubby_as_string(cubby_get(input, "name"), ""));
}

static const cubby_tool tools[] = {
    {
        .name = "greet",
        .description = "Greets a person.",
        .input = CUBBY_JSON({
          "type": "object",
          "properties": {"name": {"type": "string", "description": "Who to greet."}},
          "required": ["name"]
        }),
        .output = CUBBY_JSON({"type": "string"}),
        .idempotent = true,
        .run = greet,
    },
    {0},
};

const cubby_component cubby_export = {
    .name = "example.my-guest",
    .version = "0.1.0",
    .tools = tools,
};
