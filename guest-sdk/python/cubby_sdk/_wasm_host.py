"""The real host, through the bindings that componentize-py generates."""

from collections.abc import Callable
from typing import Any

from componentize_py_types import Err
from wit_world.imports import (
    calls,
    config,
    context,
    http,
    input,
    knowledge,
    kv,
    log,
    models,
    secrets,
    state,
)

from ._failure import Failure
from ._host import Headers


def _failure(error: Any) -> Failure:
    return Failure(error.value.code, error.value.message, retryable=error.value.retryable)


def _bind(function: Callable[..., Any]) -> "staticmethod[..., Any]":
    def call(*arguments: object) -> Any:
        try:
            return function(*arguments)
        except Err as error:
            raise _failure(error) from None

    return staticmethod(call)


class WasmHost:
    config = _bind(config.get)
    run_id = _bind(context.run_id)
    thread_id = _bind(context.thread_id)
    step = _bind(context.step)
    attempt = _bind(context.attempt)
    idempotency_key = _bind(context.idempotency_key)
    emit = _bind(log.emit)
    kv_get = _bind(kv.get)
    kv_set = _bind(kv.set)
    kv_delete = _bind(kv.delete)
    kv_keys = _bind(kv.keys)
    secret = _bind(secrets.get)
    reveal = _bind(secrets.reveal)
    ask = _bind(input.ask)
    input = _bind(state.input)
    state_get = _bind(state.get)
    state_tail = _bind(state.tail)
    state_keys = _bind(state.keys)
    available = _bind(calls.available)
    call = _bind(calls.call)
    chat = _bind(models.chat)
    embed = _bind(models.embed)
    rerank = _bind(models.rerank)
    search = _bind(knowledge.search)
    _fetch = _bind(http.fetch)

    def log(self, level: str, message: str) -> None:
        log.write(log.Level[level.upper()], message.encode(errors="replace").decode())

    def fetch(
        self, method: str, url: str, headers: Headers, body: bytes
    ) -> tuple[int, Headers, bytes]:
        response = self._fetch(http.Request(method, url, headers, bytes(body)))
        return response.status, response.headers, response.body

    def call_all(self, requests: list[tuple[str, str]]) -> list[str | Failure]:
        results = calls.call_all([calls.Request(*request) for request in requests])
        return [_failure(it) if isinstance(it, Err) else it.value for it in results]
