"""The component's exports. componentize-py runs this module once, and snapshots the interpreter."""

import contextlib
import gc
import importlib
import logging
import sys
import traceback
from collections.abc import Callable
from pathlib import Path

from componentize_py_types import Err
from wit_world.imports import types

from . import _hints, _imports
from ._component import Component
from ._failure import Failure
from ._host import hosted_by
from ._wasm_host import WasmHost


def _load() -> Component[object]:
    module = importlib.import_module("app")
    app = getattr(module, "app", None)
    if not isinstance(app, Component):
        raise TypeError('app.py must define `app = Component("acme.name", "0.1.0")`')
    _imports.preload(Path(module.__file__ or "").parent)
    # Read once here, types are in the snapshot and cost no call anything.
    for record in filter(_hints.is_record, vars(module).values()):
        with contextlib.suppress(NameError):
            _hints.fields(record)
    return app


class _RunLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        levels = (logging.ERROR, "error"), (logging.WARNING, "warn"), (logging.INFO, "info")
        level = next((name for least, name in levels if record.levelno >= least), "debug")
        _host.log(level, self.format(record))


_app = _load()
_host = WasmHost()
# This changes nothing if the project has set up logging itself.
logging.basicConfig(level=logging.INFO, format="%(message)s", handlers=[_RunLog()])
# A collection would write to every object of the snapshot, and so copy its pages for each call.
gc.freeze()


def _export(function: Callable[..., str], *arguments: str) -> str:
    try:
        with hosted_by(_host):
            return function(*arguments)
    except Failure as failure:
        code, message, retryable = str(failure.code), str(failure.message), bool(failure.retryable)
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        message = f"{type(error).__name__}: {error}{_imports.explain(error)}"
        code, retryable = "trap", False
    finally:
        # The instance is dropped without Python's own shutdown.
        sys.stdout.flush()
        sys.stderr.flush()
    raise Err(types.Failure(code, message.encode(errors="replace").decode(), retryable))


class Manifest:
    def describe(self) -> str:
        return _app._describe()


class Tools:
    def call(self, name: str, input: str) -> str:
        return _export(_app._call_tool, name, input)


class Nodes:
    def run(self, name: str) -> str:
        return _export(_app._run_node, name)


class Graph:
    def build(self) -> str:
        return _export(_app._build_graph)
