"""Calling a node's function, and what it may return."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from typing import Any, Final

from . import _hints, _json
from ._host import host
from ._state import State

START: Final = "__start__"
END: Final = "__end__"

Targets = str | Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Command:
    """What a node returns to choose where to go, as well as what to write.

    Attributes:
        update: The values to write, each through its key's reducer.
        goto: Steps among the node's `destinations`, or END. They take the place of its edges.
    """

    update: Mapping[str, object] = field(default_factory=dict)
    goto: Targets | None = None


def names(targets: Targets) -> list[str]:
    """The steps that are meant. END stands for none."""
    return [it for it in ([targets] if isinstance(targets, str) else targets) if it != END]


class Node:
    """A function of `state`, `input`, both or neither."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.function = function
        self.parameters = _hints.parameters(function)
        for name, it in self.parameters.items():
            if name == "state" and is_dataclass(it.hint):
                raise TypeError(f"the state of {function.__name__} must be a TypedDict")
            if name not in ("state", "input") and it.required:
                raise TypeError(
                    f"{function.__name__} takes `{name}`; a node takes only `state` and `input`"
                )

    def call(self, state_type: Any = Any) -> object:
        """Calls it. `state_type` serves if its own `state` has no hint."""
        arguments: dict[str, object] = {}
        if state := self.parameters.get("state"):
            arguments["state"] = State(state_type if state.hint is Any else state.hint)
        if input := self.parameters.get("input"):
            arguments["input"] = _json.loads(host().input(), input.hint, "the input")
        return self.function(**arguments)

    def run(self, state_type: Any = Any) -> Command:
        match self.call(state_type):
            case None:
                return Command()
            case Command() as command:
                return command
            case Mapping() as update:
                return Command(update=update)
            case other:
                raise TypeError(
                    f"{self.function.__name__} returned a {type(other).__name__}; "
                    "a node returns a dict of updates, a Command or None"
                )
