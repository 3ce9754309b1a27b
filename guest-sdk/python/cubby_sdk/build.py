"""Builds app.py, in the current folder, into dist/component.wasm."""

import argparse
import subprocess
import sys
import sysconfig
from pathlib import Path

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
    command = [
        *(sys.executable, "-P", "-c", "import componentize_py; componentize_py.script()"),
        *("--quiet", "--wit-path", str(Path(__file__).with_name("wit"))),
        # The widest world. The host goes by the manifest.
        *("--world", "workflow", "componentize", "cubby_sdk._guest"),
        *("--python-path", ".", "--python-path", sysconfig.get_path("purelib")),
        *("--output", str(partial)),
    ]
    status = subprocess.run(command, check=False).returncode
    if status == 0:
        partial.replace(_OUTPUT)
    return status


if __name__ == "__main__":
    sys.exit(_main())
