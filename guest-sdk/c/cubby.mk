# `make` builds dist/component.wasm from the project's *.c files.
# `make test` builds each *_test.c file with them, natively, and runs it.

CUBBY_SDK := $(dir $(lastword $(MAKEFILE_LIST)))
CFLAGS ?= -O2 -Wall -Wextra
SOURCES ?= $(filter-out %_test.c,$(wildcard *.c))
TESTS := $(patsubst %.c,dist/%,$(wildcard *_test.c))

SDK_SOURCES := $(wildcard $(CUBBY_SDK)src/*.c)
INPUTS := $(SOURCES) $(SDK_SOURCES) $(MAKEFILE_LIST) $(wildcard *.h $(CUBBY_SDK)*/*.h)

ifdef WASI_SDK_PATH
CLANG := "$(WASI_SDK_PATH)/bin/clang" --target=wasm32-wasip1 \
	--sysroot="$(WASI_SDK_PATH)/share/wasi-sysroot"
missing = { echo "$(1) is missing from WASI_SDK_PATH ($(WASI_SDK_PATH))." >&2; exit 1; }
else
CLANG := clang --target=wasm32-wasi --sysroot=/usr
missing = { echo "$(1) is missing. Install the package $(2), or set WASI_SDK_PATH to a wasi-sdk." >&2; \
	echo "On Debian: apt-get install clang lld wasi-libc libclang-rt-dev-wasm32" >&2; exit 1; }
endif

# With the stack below the data, its overflow traps instead of overwriting variables.
dist/component.wasm: $(INPUTS) | toolchain
	@mkdir -p dist
	$(CLANG) -I$(CUBBY_SDK)include $(CFLAGS) -mexec-model=reactor \
		-Wl,--stack-first,-z,stack-size=1048576,--strip-debug \
		$(SOURCES) $(filter-out %/test_host.c,$(SDK_SOURCES)) -o $@

toolchain:
	@$(CLANG) --version >/dev/null 2>&1 || $(call missing,clang,clang)
	@command -v "$$($(CLANG) -print-prog-name=wasm-ld)" >/dev/null || $(call missing,wasm-ld,lld)
	@test -f "$$($(CLANG) -print-file-name=crt1-reactor.o)" || $(call missing,The WASI C library,wasi-libc)
	@test -f "$$($(CLANG) -print-libgcc-file-name)" || \
		$(call missing,The compiler runtime for wasm32,libclang-rt-dev-wasm32)

dist/%_test: %_test.c $(INPUTS)
	@mkdir -p dist
	$(CC) -I$(CUBBY_SDK)include $(CFLAGS) $< $(SOURCES) $(filter-out %/exports.c,$(SDK_SOURCES)) -lm -o $@

test: $(TESTS)
	@for test in $(TESTS); do ./$$test && echo "ok $$test" || exit 1; done

clean:
	rm -rf dist

.PHONY: toolchain test clean
