"""The tenant's models. A tool needs the `models` permission.

A request that names no model gets the first of its type in the configuration or the catalogue.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Required, TypedDict, TypeVar, Unpack

from . import _json
from ._failure import Failure
from ._host import host
from ._schema import schema_of
from .calls import Callee

__all__ = ["Message", "Reply", "ToolCall", "chat", "embed", "extract", "rerank"]

T = TypeVar("T")

# How often a model is asked for an answer that fits a schema.
_ATTEMPTS = 3


class ToolCall(TypedDict):
    """A model's wish for a tool to be called. `arguments` is a string if it wrote no JSON."""

    id: str
    name: str
    arguments: Any


class Message(TypedDict, total=False):
    """One message of a conversation. `images` are `https:` and `data:image/` URLs."""

    role: Required[Literal["system", "user", "assistant", "tool"]]
    content: str
    images: list[str]
    tool_calls: list[ToolCall]
    tool_call_id: str
    id: str


@dataclass(frozen=True)
class Reply:
    """What a chat model answered.

    Attributes:
        model: The model that did, which may be a fallback.
        message: Its message, to add to the conversation as it is.
        stop: Why it stopped: `end`, `tool_calls`, `length` or `filtered`.
        usage: Its tokens, and what they cost.
        value: The answer as the `output` type, if there is one and no tool was called.
    """

    model: str
    message: Message
    stop: str
    usage: dict[str, Any]
    value: Any = None

    @property
    def text(self) -> str:
        """The text of the message."""
        return self.message.get("content", "")

    @property
    def tool_calls(self) -> list[ToolCall]:
        """The tools that the model wants called."""
        return self.message.get("tool_calls", [])


class _Options(TypedDict, total=False):
    model: str | None
    temperature: float | None
    top_p: float | None
    max_tokens: int | None
    stream: bool


def chat(
    messages: str | Sequence[Message],
    *,
    tools: Sequence[Callee | Mapping[str, object]] = (),
    tool_choice: Literal["auto", "none", "required"] | None = None,
    output: Any = None,
    **options: Unpack[_Options],
) -> Reply:
    """One turn of a conversation.

    Args:
        messages: The conversation, or the text of its one user message.
        tools: What `calls.available()` gives, or `{"name", "description", "input"}` for each.
        tool_choice: Whether the model may, must not or must call one.
        output: A type or a JSON Schema for the reply's `value`. An answer that does not fit is
            asked for again, and after three the failure is `invalid_output`.
        options: `model`, `temperature`, `top_p`, `max_tokens`, and `stream`, which also sends the
            text to whoever follows the run.
    """
    for unknown in sorted(options.keys() - _Options.__optional_keys__):
        raise TypeError(f"a chat takes no `{unknown}`")
    history: list[Message] = (
        [{"role": "user", "content": messages}] if isinstance(messages, str) else [*messages]
    )
    offered = [
        {"name": it.name, "description": it.description, "input": it.input}
        if isinstance(it, Callee)
        else it
        for it in tools
    ]
    schema = None if output is None else schema_of(output)
    for _ in range(_ATTEMPTS):
        request = _json.dumps_given(
            messages=history,
            tools=offered or None,
            tool_choice=tool_choice,
            output=schema,
            **options,
        )
        reply = json.loads(host().chat(request))
        problem = reply.get("problem")
        if problem is None:
            value = reply.get("value")
            if value is not None and output is not None:
                value = _json.loads(_json.dumps(value), output, "the answer", "invalid_output")
            return Reply(reply["model"], reply["message"], reply["stop"], reply["usage"], value)
        correction = (
            f"That can't be used: {problem}\n"
            f"Answer again, with only JSON that fits this schema: {_json.dumps(schema)}"
        )
        history += [reply["message"], {"role": "user", "content": correction}]
    raise Failure("invalid_output", f"after {_ATTEMPTS} attempts, {problem}")


def extract(output: type[T], messages: str | Sequence[Message], **options: Unpack[_Options]) -> T:
    """Asks a chat model for a value of this type."""
    value: T = chat(messages, output=output, **options).value
    return value


def embed(texts: Sequence[str], *, model: str | None = None) -> list[list[float]]:
    """A vector for each text."""
    reply = json.loads(host().embed(_json.dumps_given(model=model, texts=texts)))
    vectors: list[list[float]] = reply["vectors"]
    return vectors


def rerank(query: str, texts: Sequence[str], *, model: str | None = None) -> list[float]:
    """How well each text answers `query`: the higher, the better."""
    reply = json.loads(host().rerank(_json.dumps_given(model=model, query=query, texts=texts)))
    scores: list[float] = reply["scores"]
    return scores
