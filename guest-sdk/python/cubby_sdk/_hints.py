"""Reads type hints and docstrings, for the schemas and for the decoder alike."""

import dataclasses
import datetime
import functools
import inspect
import re
import types
import typing
import uuid
from collections import abc
from dataclasses import MISSING
from typing import Annotated, Any, NotRequired, Required, get_args, get_origin, get_type_hints

UNIONS = (typing.Union, types.UnionType)
LISTS = (list, abc.Sequence)
SETS = (set, frozenset)
MAPS = (dict, abc.Mapping)
SCALARS: dict[Any, str] = {
    str: "string",
    int: "integer",
    float: "number",
    bool: "boolean",
    types.NoneType: "null",
}
# Types that travel as text, each with its `format` and its parser.
FORMATS: dict[Any, tuple[str, abc.Callable[[str], object]]] = {
    datetime.datetime: ("date-time", datetime.datetime.fromisoformat),
    datetime.date: ("date", datetime.date.fromisoformat),
    uuid.UUID: ("uuid", uuid.UUID),
}


@dataclasses.dataclass(frozen=True)
class Field:
    """A field of a record, or a parameter of a tool."""

    hint: Any
    required: bool
    default: Any
    description: str


def unwrap(hint: Any) -> tuple[Any, list[Any]]:
    """The type under any aliases and qualifiers, and what `Annotated` says of it."""
    notes: list[Any] = []
    while True:
        if get_origin(hint) in (Annotated, Required, NotRequired):
            hint, *more = get_args(hint)
            notes = more + notes
        elif isinstance(hint, typing.NewType):
            hint = hint.__supertype__
        elif type(hint).__name__ == "TypeAliasType":
            hint = hint.__value__
        else:
            return types.NoneType if hint is None else hint, notes


def is_record(hint: Any) -> bool:
    return isinstance(hint, type) and (dataclasses.is_dataclass(hint) or typing.is_typeddict(hint))


@functools.cache
def fields(record: Any) -> dict[str, Field]:
    """The fields of a dataclass or a TypedDict."""
    hints, (_, about) = get_type_hints(record, include_extras=True), documentation(record)
    if typing.is_typeddict(record):
        return {
            name: Field(hint, _is_required(record, name, hint), MISSING, about.get(name, ""))
            for name, hint in hints.items()
        }
    return {
        it.name: Field(
            hints[it.name],
            it.default is MISSING and it.default_factory is MISSING,
            # Another factory may give a new value each time, as a clock does.
            it.default_factory() if it.default_factory in (list, dict) else it.default,
            about.get(it.name, ""),
        )
        for it in dataclasses.fields(record)
        if it.init
    }


def _is_required(record: Any, name: str, hint: Any) -> bool:
    # `__required_keys__` misses a qualifier in a hint that is written as a string.
    qualifier = get_origin(get_args(hint)[0] if get_origin(hint) is Annotated else hint)
    return qualifier is Required or (
        qualifier is not NotRequired and name in record.__required_keys__
    )


def parameters(function: abc.Callable[..., object]) -> dict[str, Field]:
    """The parameters of a function that is called with keywords."""
    if inspect.iscoroutinefunction(function):
        raise TypeError(f"{function.__name__} is async; a guest's functions are plain `def`")
    hints, (_, about) = get_type_hints(function, include_extras=True), documentation(function)
    found = {}
    for name, it in inspect.signature(function).parameters.items():
        if it.kind not in (it.POSITIONAL_OR_KEYWORD, it.KEYWORD_ONLY):
            raise TypeError(f"`{it}` of {function.__name__} must be a plain, named parameter")
        default = MISSING if it.default is it.empty else it.default
        found[name] = Field(hints.get(name, Any), default is MISSING, default, about.get(name, ""))
    return found


def documentation(thing: Any) -> tuple[str, dict[str, str]]:
    """A docstring's description, and the entries of its `Args:` or `Attributes:` section."""
    text = inspect.cleandoc(thing.__doc__ or "")
    if dataclasses.is_dataclass(thing) and text.startswith(f"{getattr(thing, '__name__', '')}("):
        return "", {}
    description, *sections = re.split(r"^(Args|Attributes|Returns|Raises):\n", text, flags=re.M)
    about = {}
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in ("Args", "Attributes"):
            for entry in re.finditer(r"^( +)(\w+)(?: \(.*?\))?:(.*(?:\n\1 .*)*)", body, re.M):
                about[entry[2]] = " ".join(entry[3].split())
    return description.strip(), about
