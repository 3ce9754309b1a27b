"""HTTP, to the hosts that the component asks for and is granted."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypedDict, Unpack
from urllib.parse import urlencode

from . import _json
from ._failure import Failure
from ._host import host

__all__ = ["Request", "Response", "get", "post", "request"]


@dataclass(frozen=True)
class Request:
    """A request, as a test's `on_fetch` gets it. The names of its headers are in lower case."""

    method: str
    url: str
    headers: dict[str, str]
    body: bytes


@dataclass(frozen=True)
class Response:
    """A whole response. `headers` has names in lower case, and a name may come more than once."""

    status: int
    body: bytes = b""
    headers: list[tuple[str, str]] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The body as UTF-8, with anything else in it replaced."""
        return self.body.decode(errors="replace")

    def json(self) -> Any:
        """The body as JSON."""
        return json.loads(self.body)

    def header(self, name: str) -> str | None:
        """The first header with this name."""
        return next((value for own, value in self.headers if own.lower() == name.lower()), None)

    def raise_for_status(self) -> Self:
        """Makes 400 and above the failure `http_status`, retryable for 408, 429 and 5xx."""
        if self.status >= 400:
            retryable = self.status in (408, 429) or self.status >= 500
            raise Failure("http_status", f"the server answered {self.status}", retryable=retryable)
        return self


class _Options(TypedDict, total=False):
    params: Mapping[str, object]
    headers: Mapping[str, str]
    body: str | bytes
    json: object


def request(method: str, url: str, **options: Unpack[_Options]) -> Response:
    """Sends a request, and follows redirects. Any status is a response, not a failure.

    `params` are added to the query. The body is `body`, or else `json` as JSON.
    """
    for unknown in sorted(options.keys() - _Options.__optional_keys__):
        raise TypeError(f"a request takes params, headers, body and json, and no `{unknown}`")
    headers = {name.lower(): value for name, value in options.get("headers", {}).items()}
    body = options.get("body", b"")
    if "json" in options:
        if "body" in options:
            raise TypeError("a request takes `body` or `json`, not both")
        body = _json.dumps(options["json"])
        headers.setdefault("content-type", "application/json")
    if params := options.get("params"):
        url = url.partition("#")[0]
        url += ("&" if "?" in url else "?") + urlencode(params, doseq=True)
    sent = body.encode() if isinstance(body, str) else body
    status, received, content = host().fetch(method, url, list(headers.items()), sent)
    return Response(status, content, received)


def get(url: str, **options: Unpack[_Options]) -> Response:
    """Sends a `GET` request."""
    return request("GET", url, **options)


def post(url: str, **options: Unpack[_Options]) -> Response:
    """Sends a `POST` request."""
    return request("POST", url, **options)
