"""Imports in a snapshot: a guest has the modules that were loaded at its build, and no others."""

import ast
import contextlib
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

# What the standard library loads only when it is first used.
_LAZY = (
    "_strptime",
    "encodings.ascii",
    "encodings.cp1252",
    "encodings.idna",
    "encodings.latin_1",
    "encodings.unicode_escape",
    "encodings.utf_8_sig",
    "encodings.utf_16",
    "encodings.utf_16_be",
    "encodings.utf_16_le",
    "copy",
    "heapq",
    "string",
    "unicodedata",
    "warnings",
)
_NO_CODEC = "unknown encoding: "


def preload(project: Path) -> None:
    """Loads what the project's modules import anywhere, also within their functions."""
    for name in _LAZY:
        importlib.import_module(name)
    seen: set[str] = set()
    while modules := [it for name, it in sys.modules.items() if name not in seen]:
        seen.update(sys.modules)
        for module in modules:
            file = getattr(module, "__file__", None)
            if file and file.endswith(".py") and Path(file).is_relative_to(project):
                for name in _imported_by(module, Path(file)):
                    # The project may guard this import itself, or never reach it.
                    with contextlib.suppress(ImportError):
                        importlib.import_module(name, module.__package__)


def _imported_by(module: ModuleType, file: Path) -> Iterator[str]:
    for function in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(function, ast.FunctionDef):
            for node in ast.walk(function):
                if isinstance(node, ast.Import):
                    yield from (it.name for it in node.names)
                elif isinstance(node, ast.ImportFrom) and (module.__package__ or not node.level):
                    parent = "." * node.level + (node.module or "")
                    yield parent
                    # Each name may be a submodule.
                    dot = "." if node.module else ""
                    yield from (f"{parent}{dot}{it.name}" for it in node.names)


def explain(error: BaseException) -> str:
    """What to do about an error, if it comes of a module that is not in the snapshot."""
    if isinstance(error, ModuleNotFoundError) and error.name:
        line = f"import {error.name}"
    elif isinstance(error, LookupError) and str(error).startswith(_NO_CODEC):
        line = f'"".encode("{str(error).removeprefix(_NO_CODEC)}")'
    else:
        return ""
    return (
        ". A guest has only the modules that were loaded when it was built: "
        f"add `{line}` at the top of app.py"
    )
