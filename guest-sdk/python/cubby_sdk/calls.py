"""A node's calls to the tools, workflows and agents that its component declares under `calls`,
or that the configuration chooses.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from . import _json
from ._failure import Failure
from ._host import host

__all__ = ["Callee", "available", "call", "call_all"]


@dataclass(frozen=True)
class Callee:
    """Something that can be called.

    Attributes:
        target: Its reference.
        name: Unique in the list, and fit to show to a model. It can be called by this too.
        kind: `tool`, `workflow` or `agent`.
        description: What it does.
        input: The JSON Schema of its input.
    """

    target: str
    name: str
    kind: str
    description: str
    input: Any


def available() -> list[Callee]:
    """What can be called."""
    callees: list[Callee] = _json.loads(host().available(), list[Callee], "a callee", "failed")
    return callees


def call(target: str, input: object) -> Any:
    """Calls `target`, and waits for its result."""
    return json.loads(host().call(target, _json.dumps(input)))


def call_all(requests: Iterable[tuple[str, object]], *, return_failures: bool = False) -> list[Any]:
    """Calls each `(target, input)` at once, and returns the results in the same order.

    When all have ended, the first failure is raised. With `return_failures`, each stands in the
    list instead.
    """
    results = host().call_all([(target, _json.dumps(input)) for target, input in requests])
    for result in results:
        if isinstance(result, Failure) and not return_failures:
            raise result
    return [it if isinstance(it, Failure) else json.loads(it) for it in results]
