"""The run's state as a node reads it, and the reducers that its type declares."""

import operator
from collections.abc import Iterator, Mapping
from typing import Any, Final, get_origin, is_typeddict

from . import _hints, _json
from ._host import host

add_messages: Final = object()
"""The reducer that appends each message, or replaces the one with its `id`."""


def tail(key: str, count: int) -> list[Any]:
    """The last `count` items of a list in the state, at the cost of those alone."""
    items: list[Any] = _json.loads(host().state_tail(key, count), list, f"the state key `{key}`")
    return items


class State(Mapping[str, Any]):
    """Fetches a key when it is first read, so that a step pays only for what it reads."""

    def __init__(self, hint: Any) -> None:
        self._fields = _hints.fields(hint) if is_typeddict(hint) else {}
        self._read: dict[str, Any] = {}

    def __getitem__(self, key: str) -> Any:
        if key not in self._read:
            text = host().state_get(key)
            if text is None:
                raise KeyError(f"no step has written the state key `{key}` yet")
            hint = self._fields[key].hint if key in self._fields else Any
            self._read[key] = _json.loads(text, hint, f"the state key `{key}`")
        return self._read[key]

    def __iter__(self) -> Iterator[str]:
        return iter(host().state_keys())

    def __len__(self) -> int:
        return len(host().state_keys())

    def __repr__(self) -> str:
        return repr(dict(self))


def reducers(state: type) -> dict[str, str]:
    """The host's name for the reducer of each key that has one."""
    if not is_typeddict(state):
        raise TypeError(f"the state must be a TypedDict, and {state!r} is not")
    found = {}
    for key, field in _hints.fields(state).items():
        hint, notes = _hints.unwrap(field.hint)
        kind = get_origin(hint) or hint
        for note in notes:
            if note is add_messages:
                found[key] = "messages"
            elif note is operator.add and kind in _hints.LISTS:
                found[key] = "append"
            elif note is operator.add and kind in (int, float):
                found[key] = "sum"
            elif note is operator.or_ and (kind in _hints.MAPS or is_typeddict(kind)):
                found[key] = "merge"
            elif callable(note):
                raise TypeError(
                    f"the host has no such reducer as that of `{key}`; use operator.add on a list "
                    "or a number, operator.or_ on a dict, or add_messages"
                )
    return found
