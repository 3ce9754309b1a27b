"""Builds what is measured, once, unless a variable gives its path."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

BENCHES = Path(__file__).resolve().parents[1]
ROOT = BENCHES.parents[1]
FOLDER = ROOT / (os.environ.get("CARGO_TARGET_DIR") or "target") / "benches"


def environment() -> dict[str, str]:
    """The environment without the settings that would aim a contestant at a real service."""
    settings = ("CUBBY_", "OTEL_", "LANGSMITH_", "LANGCHAIN_", "DBOS_", "PG")
    return {name: value for name, value in os.environ.items() if not name.startswith(settings)}


def cubby() -> Path:
    return _given("CUBBY") or _executables()["cubby"]


def sandbox_worker() -> Path:
    return _given("CUBBY_BENCH_SANDBOX") or _executables()["sandbox"]


def extism_worker() -> Path:
    return _given("CUBBY_BENCH_EXTISM") or _printed_path(str(BENCHES / "extism" / "build"))


def rust_guest(name: str) -> Path:
    folder = _given("CUBBY_BENCH_GUESTS") or _printed_path("cargo", "xtask", "guests")
    return folder / f"{name}.wasm"


@cache
def sdk_guest(language: str) -> Path:
    """`guests/LANGUAGE`, built with the SDK that the binary holds, and kept by their digest."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=FOLDER) as scratch:
        project = Path(scratch) / "guest"

        def command(*arguments: str) -> None:
            line = [str(cubby()), "--data", f"{scratch}/data", *arguments]
            done = subprocess.run(line, cwd=scratch, env=environment(), capture_output=True)
            if done.returncode:
                sys.stderr.buffer.write(done.stdout + done.stderr)
                done.check_returncode()

        command("new", "tool", project.name, "--lang", language)
        shutil.copytree(BENCHES / "guests" / language, project, dirs_exist_ok=True)
        built = FOLDER / f"{language}-{_digest(project)}.wasm"
        if not built.exists():
            print(f"building guests/{language}", file=sys.stderr)
            command("build", project.name)
            for stale in FOLDER.glob(f"{language}-*.wasm"):
                stale.unlink()
            (project / "dist" / "component.wasm").rename(built)
        return built


def _digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for file in sorted(path for path in folder.rglob("*") if path.is_file()):
        digest.update(bytes(file.relative_to(folder)))
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()[:16]


def _given(variable: str) -> Path | None:
    path = os.environ.get(variable)
    return Path(shutil.which(path) or path).absolute() if path else None


@cache
def _executables() -> dict[str, Path]:
    build = "cargo bench --no-run -p cubby --bench sandbox --message-format json-render-diagnostics"
    messages = [json.loads(line) for line in _lines(*build.split())]
    return {it["target"]["name"]: Path(it["executable"]) for it in messages if it.get("executable")}


@cache
def _printed_path(*command: str) -> Path:
    return ROOT / _lines(*command)[-1]


def _lines(*command: str) -> list[str]:
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True)
    return done.stdout.splitlines()
