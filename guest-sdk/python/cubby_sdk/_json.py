"""Between JSON and the Python values that type hints describe."""

import dataclasses
import datetime
import json
import reprlib
import uuid
from collections.abc import Mapping
from enum import Enum
from typing import Any, Literal, get_args, get_origin, is_typeddict

from . import _hints
from ._failure import Failure


def dumps(value: object) -> str:
    return json.dumps(value, default=_simplify, allow_nan=False, separators=(",", ":"))


def dumps_given(**fields: object) -> str:
    """An object of those fields that are not None."""
    return dumps({name: value for name, value in fields.items() if value is not None})


def plain(value: object) -> Any:
    """The value as it would come back from the host."""
    return json.loads(dumps(value))


def interval(length: datetime.timedelta | str) -> str:
    """A length of time as the host writes it."""
    return length if isinstance(length, str) else f"{round(length.total_seconds() * 1000)}ms"


def _simplify(value: object) -> object:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {it.name: getattr(value, it.name) for it in dataclasses.fields(value)}
    match value:
        case Enum():
            return value.value
        case Mapping():
            return dict(value)
        case set() | frozenset():
            return sorted(value, key=dumps)
        case datetime.date():
            return value.isoformat()
        case uuid.UUID():
            return str(value)
    raise TypeError(f"a {type(value).__name__} has no JSON form")


class _Mismatch(Exception):
    def __init__(self, path: str, problem: str) -> None:
        super().__init__(f"`{path.removeprefix('.')}` {problem}" if path else f"it {problem}")


def loads(text: str, hint: Any, what: str, code: str = "invalid_input") -> Any:
    """Parses JSON from the host. `what` it is goes into the failure if it does not fit `hint`."""
    try:
        return _decode(json.loads(text), Any if isinstance(hint, Mapping) else hint, "")
    except _Mismatch as mismatch:
        raise Failure(code, f"{what} does not fit its type: {mismatch}") from None


def load_arguments(text: str, parameters: Mapping[str, _hints.Field]) -> dict[str, Any]:
    given = loads(text, dict, "the input")
    try:
        for name in given:
            if name not in parameters:
                raise _Mismatch(name, "is not a parameter")
        return _decode_fields(given, parameters, "")
    except _Mismatch as mismatch:
        raise Failure("invalid_input", f"the input does not fit its type: {mismatch}") from None


def _decode(value: Any, hint: Any, path: str) -> Any:
    hint, _ = _hints.unwrap(hint)
    origin, args = get_origin(hint) or hint, get_args(hint)
    if hint in (Any, object) or (origin in _hints.SCALARS and type(value) is origin):
        return value
    if origin in _hints.UNIONS:
        return _decode_union(value, args, path)
    if origin is Literal or (isinstance(hint, type) and issubclass(hint, Enum)):
        for option in args or hint:
            if dumps(option) == dumps(value):
                return option
        raise _Mismatch(path, f"must be one of {dumps(list(args or hint))}")
    match value:
        case int() if origin is float and not isinstance(value, bool):
            return float(value)
        case float() if origin is int and value.is_integer():
            return int(value)
        case str() if origin in _hints.FORMATS:
            name, parse = _hints.FORMATS[origin]
            try:
                return parse(value)
            except ValueError:
                raise _Mismatch(path, f"must be a {name}") from None
        case list() if origin in (*_hints.LISTS, *_hints.SETS, tuple):
            fixed = origin is tuple and args and args[-1] is not ...
            hints = args if fixed else [args[0] if args else Any] * len(value)
            if len(hints) != len(value):
                raise _Mismatch(path, f"must have {len(hints)} items")
            items = [_decode(it, hints[at], f"{path}[{at}]") for at, it in enumerate(value)]
            return items if origin in _hints.LISTS else origin(items)
        case dict() if origin in _hints.MAPS:
            each = args[1] if args else Any
            return {key: _decode(it, each, f"{path}.{key}") for key, it in value.items()}
        case dict() if _hints.is_record(hint):
            known = _decode_fields(value, _hints.fields(hint), path)
            # A TypedDict keeps the keys that it does not name, such as a provider's own.
            return value | known if is_typeddict(hint) else hint(**known)
    wanted = getattr(origin, "__name__", origin)
    raise _Mismatch(path, f"must be {wanted}, not {reprlib.repr(value)}")


def _decode_union(value: Any, options: tuple[Any, ...], path: str) -> Any:
    if type(value) in options and type(value) in _hints.SCALARS:
        return value
    mismatches = []
    for option in options:
        try:
            return _decode(value, option, path)
        except _Mismatch as mismatch:
            mismatches.append(mismatch)
    raise mismatches[0]


def _decode_fields(
    given: dict[str, Any], fields: Mapping[str, _hints.Field], path: str
) -> dict[str, Any]:
    found = {}
    for name, field in fields.items():
        if name in given:
            found[name] = _decode(given[name], field.hint, f"{path}.{name}")
        elif field.required:
            raise _Mismatch(f"{path}.{name}", "is missing")
    return found
