"""A host for unit tests, which runs a guest's logic in plain Python, with no WebAssembly."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

from . import _json
from ._component import Component
from ._failure import Failure
from ._graph import STEP_NODE
from ._host import Headers, hosted_by
from .http import Request, Response
from .knowledge import Passage
from .models import Message

__all__ = ["TestHost"]


@dataclass
class TestHost:
    """A pretend host. Under `with`, it is also the host of any function that a test calls itself.

    It enforces no permissions, and of a schema it checks only the types: `cubby run` does the rest.

    Attributes:
        app: The component.
        config: The configuration.
        input: A node's input.
        state: The state that nodes read. Their updates are returned, and not applied to it.
        kv: The component's storage.
        secrets: Values by name. A secret's placeholder is the value itself.
        answers: A person's answers, by the key of the question.
        calls: A function from input to output for each target that can be called.
        on_fetch: Answers HTTP requests.
        on_chat: Plays the chat model. It gets each request, and returns a message or its text.
        on_embed: Plays the embedding model, for one text at a time.
        on_rerank: Plays the rerank model, for the query and one text at a time.
        on_search: Plays the knowledge bases, for a query.
        logs: What has been logged, as `(level, message)`.
        events: What has been emitted, as `(name, data)`.
    """

    # Tells pytest that this is no test case.
    __test__ = False

    app: Component[Any]
    _: KW_ONLY
    config: object = field(default_factory=dict)
    input: object = field(default_factory=dict)
    state: Mapping[str, Any] = field(default_factory=dict)
    kv: dict[str, Any] = field(default_factory=dict)
    secrets: Mapping[str, str] = field(default_factory=dict)
    answers: Mapping[str, object] = field(default_factory=dict)
    calls: Mapping[str, Callable[[Any], object]] = field(default_factory=dict)
    on_fetch: Callable[[Request], Response] | None = None
    on_chat: Callable[[dict[str, Any]], Message | str] | None = None
    on_embed: Callable[[str], Sequence[float]] | None = None
    on_rerank: Callable[[str, str], float] | None = None
    on_search: Callable[[str], Sequence[Passage]] | None = None
    logs: list[tuple[str, str]] = field(default_factory=list, init=False)
    events: list[tuple[str, Any]] = field(default_factory=list, init=False)
    _exits: ExitStack = field(default_factory=ExitStack, init=False, repr=False)

    def manifest(self) -> Any:
        """What the component says of itself."""
        return json.loads(self.app._describe())

    def call_tool(self, name: str, input: object = None) -> Any:
        """Calls a tool, and returns its result as plain JSON values."""
        text = _json.dumps({} if input is None else input)
        return self._export(name, self.app._call_tool, name, text)

    def run_node(self, name: str) -> Any:
        """Runs a node, and returns its `{"update": …}`, with `"next"` if it chose."""
        return self._export(name, self.app._run_node, name)

    def run_step(self, name: str) -> Any:
        """The same for a step of the graph that runs a function, such as a conditional edge."""
        return self._export(name, self.app._run_node, STEP_NODE)

    def build_graph(self) -> Any:
        """The graph, as a workflow file would have it."""
        return self._export("", self.app._build_graph)

    def __enter__(self) -> Self:
        self._exits.enter_context(hosted_by(_Imports(self, "test")))
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def _export(self, step: str, function: Callable[..., str], *arguments: str) -> Any:
        with hosted_by(_Imports(self, step)):
            return json.loads(function(*arguments))


def _unset(what: str) -> Failure:
    return Failure("denied", f"the TestHost has no {what}")


@dataclass
class _Imports:
    """The host's functions, answered from what a `TestHost` holds."""

    test: TestHost
    name: str

    def config(self) -> str:
        return _json.dumps(self.test.config)

    def run_id(self) -> str:
        return "run_test"

    def thread_id(self) -> str | None:
        return None

    def step(self) -> str:
        return self.name

    def attempt(self) -> int:
        return 1

    def idempotency_key(self) -> str:
        return f"run_test-{self.name}"

    def log(self, level: str, message: str) -> None:
        self.test.logs.append((level, message))

    def emit(self, name: str, data: str) -> None:
        self.test.events.append((name, json.loads(data)))

    def fetch(
        self, method: str, url: str, headers: Headers, body: bytes
    ) -> tuple[int, Headers, bytes]:
        if not self.test.on_fetch:
            raise _unset("on_fetch")
        response = self.test.on_fetch(Request(method, url, dict(headers), body))
        return response.status, response.headers, response.body

    def kv_get(self, key: str) -> str | None:
        return _json.dumps(self.test.kv[key]) if key in self.test.kv else None

    def kv_set(self, key: str, value: str) -> None:
        self.test.kv[key] = json.loads(value)

    def kv_delete(self, key: str) -> None:
        self.test.kv.pop(key, None)

    def kv_keys(self, prefix: str) -> list[str]:
        return sorted(key for key in self.test.kv if key.startswith(prefix))

    def secret(self, name: str) -> str:
        if name not in self.test.secrets:
            raise _unset(f"secret `{name}`")
        return self.test.secrets[name]

    reveal = secret

    def input(self) -> str:
        return _json.dumps(self.test.input)

    def state_get(self, key: str) -> str | None:
        return _json.dumps(self.test.state[key]) if key in self.test.state else None

    def state_tail(self, key: str, count: int) -> str:
        items = _json.plain(self.test.state.get(key))
        return _json.dumps(items[-count:] if isinstance(items, list) and count else [])

    def state_keys(self) -> list[str]:
        return sorted(self.test.state)

    def available(self) -> str:
        entry = {"kind": "tool", "description": "", "input": {}}
        return _json.dumps([{"target": it, "name": it, **entry} for it in self.test.calls])

    def call(self, target: str, input: str) -> str:
        if target not in self.test.calls:
            raise _unset(f"callee `{target}`")
        return _json.dumps(self.test.calls[target](json.loads(input)))

    def call_all(self, requests: list[tuple[str, str]]) -> list[str | Failure]:
        results: list[str | Failure] = []
        for request in requests:
            try:
                results.append(self.call(*request))
            except Failure as failure:
                results.append(failure)
        return results

    def ask(self, request: str) -> str:
        question = json.loads(request)
        if question["key"] in self.test.answers:
            return _json.dumps(self.test.answers[question["key"]])
        if "default" in question:
            return _json.dumps(question["default"])
        raise Failure("expired", f"the TestHost has no answer for `{question['key']}`")

    def chat(self, request: str) -> str:
        if not self.test.on_chat:
            raise _unset("on_chat")
        asked = json.loads(request)
        said = self.test.on_chat(asked)
        message: Message = {"role": "assistant", "content": said} if isinstance(said, str) else said
        stop = "tool_calls" if message.get("tool_calls") else "end"
        model = asked.get("model", "test")
        usage = {"input_tokens": 0, "output_tokens": 0, "cost": 0}
        reply = {"model": model, "message": message, "stop": stop, "usage": usage}
        if "output" in asked and stop == "end":
            try:
                reply["value"] = json.loads(message.get("content", ""))
            except ValueError:
                reply["problem"] = "the answer is not JSON"
        return _json.dumps(reply)

    def embed(self, request: str) -> str:
        if not self.test.on_embed:
            raise _unset("on_embed")
        texts = json.loads(request)["texts"]
        return _json.dumps({"vectors": [self.test.on_embed(text) for text in texts]})

    def rerank(self, request: str) -> str:
        if not self.test.on_rerank:
            raise _unset("on_rerank")
        asked = json.loads(request)
        scores = [self.test.on_rerank(asked["query"], text) for text in asked["texts"]]
        return _json.dumps({"scores": scores})

    def search(self, request: str) -> str:
        if not self.test.on_search:
            raise _unset("on_search")
        asked = json.loads(request)
        return _json.dumps(
            {"passages": self.test.on_search(asked["query"])[: asked.get("limit", 5)]}
        )
