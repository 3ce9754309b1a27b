"""Builds app.py, in the current folder, into dist/component.wasm."""

import argparse
import sys
import sysconfig
from pathlib import Path

import componentize_py

__all__: list[str] = []

_OUTPUT = Path("dist", "component.wasm")


def _main() -> int:
    argparse.ArgumentParser(prog="python -m cubby_sdk.build", description=__doc__).parse_args()
    if not Path("app.py").is_file():
        print("there is no app.py here; run this in the project's folder", file=sys.stderr)
        return 1
    _OUTPUT.parent.mkdir(exist_ok=True)
    # A build that is cut off must not leave a file that looks up to date.
    partial = _OUTPUT.with_suffix(".partial")
    sys.argv = [
        "componentize-py",
        *("--quiet", "--wit-path", str(Path(__file__).with_name("wit"))),
        # The widest world. The host goes by the manifest.
        *("--world", "workflow", "componentize", "cubby_sdk._guest"),
        *("--python-path", ".", "--python-path", sysconfig.get_path("purelib")),
        *("--output", str(partial)),
    ]
    try:
        componentize_py.script()
    except AssertionError as error:
        # This is how it reports any failure, such as an exception while app.py is imported.
        print(str(error).partition("Stack backtrace:")[0].strip(), file=sys.stderr)
        return 1
    partial.replace(_OUTPUT)
    return 0


if __name__ == "__main__":
    sys.exit(_main())
