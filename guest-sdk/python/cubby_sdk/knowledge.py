"""The workspace's knowledge bases. A tool needs the `knowledge` permission."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

from . import _json
from ._host import host

__all__ = ["Passage", "search"]


@dataclass(frozen=True)
class Passage:
    """A part of a document.

    Attributes:
        base: Its knowledge base.
        source: Its document, for a citation.
        position: Its place in the document, counted from 1.
        text: Its text.
        score: Higher is better.
    """

    base: str
    source: str
    position: int
    text: str
    score: float


class _Found(TypedDict):
    passages: list[Passage]


def search(
    query: str,
    *,
    bases: Sequence[str] | None = None,
    limit: int | None = None,
    rerank: str | None = None,
) -> list[Passage]:
    """The passages that answer `query`, best first.

    Args:
        query: Words, or a question.
        bases: Where to search: the bases that the configuration chooses, unless given.
        limit: How many passages at most: 5 unless given.
        rerank: A model that puts them in their final order.
    """
    request = _json.dumps_given(query=query, bases=bases, limit=limit, rerank=rerank)
    found: _Found = _json.loads(host().search(request), _Found, "the reply", "failed")
    return found["passages"]
