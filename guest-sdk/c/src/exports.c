// What the Wasm module exports. A native test does not link this file.
#include <stdio.h>
#include <string.h>

#include "abi.h"
#include "internal.h"

#ifdef __wasm__
#define EXPORT(name) __attribute__((export_name(name)))
_Static_assert(sizeof(abi_result) == 24, "the layout of the canonical ABI");
#else
#define EXPORT(name)
#endif

// The blocks of malloc are aligned for any value of the canonical ABI.
EXPORT("cabi_realloc") void *cubby__realloc(void *old, size_t old_size, size_t align, size_t size) {
  (void)old_size;
  (void)align;
  return cubby__resize(old, size, 1);
}

EXPORT("cubby:plugin/manifest@1.0.0#describe") const abi_text *cubby__export_describe(void) {
  static abi_text manifest;
  manifest = cubby__lower(cubby__describe());
  return &manifest;
}

EXPORT("cubby:plugin/tools@1.0.0#call")
const abi_result *cubby__export_call(TEXT(name), TEXT(input)) {
  static abi_result result;
  const char *output = cubby__call(cubby__copy(name, name_size), input, input_size);
  // The instance is dropped without an exit, which would have flushed it.
  fflush(stdout);
  result = output ? (abi_result){.text = {output, strlen(output)}} : cubby__failed();
  return &result;
}
