"""Small storage of the component's own, shared by its versions. Needs the `kv` permission."""

import json
from typing import Any

from . import _json
from ._host import host

__all__ = ["delete", "get", "keys", "set"]


def get(key: str, default: object = None) -> Any:
    """The value under `key`, or `default` if there is none."""
    text = host().kv_get(key)
    return default if text is None else json.loads(text)


def set(key: str, value: object) -> None:
    """Stores `value` under `key`, as JSON."""
    host().kv_set(key, _json.dumps(value))


def delete(key: str) -> None:
    """Removes `key`, if it is there."""
    host().kv_delete(key)


def keys(prefix: str = "") -> list[str]:
    """The keys that start with `prefix`, in order."""
    return host().kv_keys(prefix)
