"""Questions to a person."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any, TypeVar, overload

from . import _json
from ._host import host
from ._schema import schema_of

T = TypeVar("T")


@overload
def interrupt(
    title: str,
    answer: type[T],
    *,
    key: str | None = None,
    message: str | None = None,
    timeout: timedelta | str | None = None,
    default: T | None = None,
) -> T: ...
@overload
def interrupt(
    title: str,
    answer: Mapping[str, object] = ...,
    *,
    key: str | None = None,
    message: str | None = None,
    timeout: timedelta | str | None = None,
    default: object = None,
) -> Any: ...
def interrupt(
    title: str,
    answer: Any = Any,
    *,
    key: str | None = None,
    message: str | None = None,
    timeout: timedelta | str | None = None,
    default: object = None,
) -> Any:
    """Asks a person, and returns the answer, which may take days. Only a node can.

    The node runs again from its start once the answer is there. Its earlier host calls are then
    answered from the journal, and are not made again.

    Args:
        title: A short label.
        answer: The type of the answer, or a config schema. The form is made from it.
        key: A stable name for this kind of question: the step's name unless given.
        message: What is needed, and why.
        timeout: How long to wait. Then the answer is `default`, or else the failure `expired`.
        default: The answer if nobody gives one in time.
    """
    request = _json.dumps_given(
        key=key or host().step(),
        title=title,
        message=message,
        schema=schema_of(answer),
        timeout=None if timeout is None else _json.interval(timeout),
        default=default,
    )
    return _json.loads(host().ask(request), answer, "the answer")
