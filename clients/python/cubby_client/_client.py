"""The way in."""

import os
from collections.abc import Mapping
from typing import Any, Unpack

from ._agents import Agents, Configurations, Sessions
from ._components import Components
from ._errors import RunFailedError
from ._runs import InputRequests, Runs
from ._transport import Transport
from .types import Run, RunOptions


class Client:
    """A Cubby server, as one key sees it. Threads may share a client.

    Args:
        url: The server: `CUBBY_URL` unless given.
        api_key: An API key or an end user's token, or `""` for none. `CUBBY_API_KEY` unless given.
        workspace: `CUBBY_WORKSPACE` unless given, or else the key's own or the default one.
        timeout: The seconds to wait for the answer to a request.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        workspace: str | None = None,
        timeout: float = 60,
    ) -> None:
        url = _setting(url, "url", "CUBBY_URL")
        headers = {}
        if api_key != "":
            api_key = _setting(api_key, "api_key", "CUBBY_API_KEY")
            # Otherwise http.client would refuse it, with the key in its message.
            if not (api_key.isascii() and api_key.isprintable()):
                raise ValueError("the API key holds characters that no key has")
            headers["Authorization"] = f"Bearer {api_key}"
        if workspace := workspace or os.environ.get("CUBBY_WORKSPACE"):
            headers["Cubby-Workspace"] = workspace
        self._api = Transport(url, headers, timeout)
        self.runs = Runs(self._api)
        self.input_requests = InputRequests(self._api)
        self.components = Components(self._api)
        self.agents = Agents(self._api)
        self.configurations = Configurations(self._api)
        self.sessions = Sessions(self._api)

    def run(
        self,
        target: str,
        input: object = None,
        *,
        timeout: float | None = None,
        idempotency_key: str | None = None,
        **options: Unpack[RunOptions],
    ) -> Run:
        """Starts a run, and returns it once it has completed or needs a person.

        Raises `RunFailedError` if it fails or is cancelled, and `TimeoutError` after `timeout`
        seconds.
        """
        started = self.runs.start(target, input, idempotency_key=idempotency_key, **options)
        run = self.runs.wait(started["id"], timeout=timeout)
        if run["ended_at"] and run["status"] != "completed":
            raise RunFailedError(run)
        return run

    def request(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        query: Mapping[str, object] | None = None,
    ) -> Any:
        """Calls any route, by its `path` under `/api/v1`, and returns its JSON."""
        return self._api.send(method, "/" + path.lstrip("/"), body, query=query)


def _setting(value: str | None, parameter: str, variable: str) -> str:
    value = (os.environ.get(variable, "") if value is None else value).strip()
    if not value:
        raise ValueError(f"give the client its `{parameter}`, or set {variable}")
    return value
