"""JSON Schemas (draft 7) from type hints."""

from collections.abc import Mapping
from dataclasses import MISSING
from enum import Enum
from typing import Any, Literal, get_args, get_origin

from . import _hints
from ._json import plain

Schema = dict[str, Any]


def schema_of(hint: Any) -> Schema:
    """The schema of a type. A mapping is a schema already."""
    if isinstance(hint, Mapping):
        return dict(hint)
    writer = _Writer()
    return writer.finish(writer.schema(hint))


def schema_of_parameters(parameters: Mapping[str, _hints.Field]) -> Schema:
    writer = _Writer()
    return writer.finish(writer.object(parameters) | {"additionalProperties": False})


class _Writer:
    """Writes records in place, and under `definitions` only those that contain themselves."""

    def __init__(self) -> None:
        self.open: list[type] = []
        self.recursive: dict[type, str] = {}
        self.definitions: Schema = {}

    def finish(self, schema: Schema) -> Schema:
        return schema | {"definitions": self.definitions} if self.definitions else schema

    def schema(self, hint: Any) -> Schema:
        hint, notes = _hints.unwrap(hint)
        schema = self.bare(hint)
        for note in notes:
            if isinstance(note, str):
                schema = schema | {"description": note}
            elif isinstance(note, Mapping):
                schema = schema | dict(note)
        return schema

    def bare(self, hint: Any) -> Schema:
        origin, args = get_origin(hint) or hint, get_args(hint)
        if hint in (Any, object):
            return {}
        if origin in _hints.SCALARS:
            return {"type": _hints.SCALARS[origin]}
        if origin in _hints.FORMATS:
            return {"type": "string", "format": _hints.FORMATS[origin][0]}
        if origin is Literal:
            return _choice(plain(args))
        if isinstance(hint, type) and issubclass(hint, Enum):
            return _choice(plain(list(hint)))
        if origin in _hints.UNIONS:
            options = [self.schema(it) for it in args]
            if all(it.keys() == {"type"} and isinstance(it["type"], str) for it in options):
                return {"type": list(dict.fromkeys(it["type"] for it in options))}
            return {"anyOf": options}
        if origin is tuple and args and args[-1] is not ...:
            items = [self.schema(it) for it in args]
            return {"type": "array", "items": items, "minItems": len(args), "maxItems": len(args)}
        if origin in (*_hints.LISTS, *_hints.SETS, tuple):
            unique = {"uniqueItems": True} if origin in _hints.SETS else {}
            return {"type": "array", "items": self.schema(args[0] if args else Any), **unique}
        if origin in _hints.MAPS:
            if args and _hints.unwrap(args[0])[0] not in (str, Any):
                raise TypeError(f"the keys of {hint} must be `str`, as JSON's are")
            values = self.schema(args[1] if args else Any)
            return {"type": "object"} | ({"additionalProperties": values} if values else {})
        if _hints.is_record(hint):
            return self.record(hint)
        raise TypeError(f"{hint!r} has no JSON form; use a dataclass, a TypedDict or a plain type")

    def record(self, record: type) -> Schema:
        if record in self.open:
            name = self.recursive.setdefault(record, f"Record{len(self.recursive) + 1}")
            return {"$ref": f"#/definitions/{name}"}
        self.open.append(record)
        schema = _described(self.object(_hints.fields(record)), _hints.documentation(record)[0])
        self.open.pop()
        if record in self.recursive:
            self.definitions[self.recursive[record]] = schema
        return schema

    def object(self, fields: Mapping[str, _hints.Field]) -> Schema:
        properties = {}
        for name, field in fields.items():
            default = {} if field.default is MISSING else {"default": plain(field.default)}
            properties[name] = _described(self.schema(field.hint), field.description) | default
        required = [name for name, field in fields.items() if field.required]
        schema = {"type": "object", "properties": properties}
        return schema | {"required": required} if required else schema


def _described(schema: Schema, description: str) -> Schema:
    return schema | {"description": description} if description else schema


def _choice(values: list[Any]) -> Schema:
    kinds = {_hints.SCALARS.get(type(it)) for it in values} - {None}
    return {"type": kinds.pop(), "enum": values} if len(kinds) == 1 else {"enum": values}
