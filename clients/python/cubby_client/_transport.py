"""Requests, pages and server-sent events, over the standard library's HTTP."""

import json
from collections.abc import Iterator, Mapping
from http.client import HTTPException, HTTPResponse
from typing import Any, cast
from urllib.error import HTTPError
from urllib.parse import quote, urlencode, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from ._errors import CubbyError, UnreachableError, refusal

# The server sends a comment every 15 seconds, so a stream that is silent for this long is dead.
_STREAM_SILENCE = 45.0

Fields = Mapping[str, object]


def given(**fields: object) -> dict[str, object]:
    return {name: value for name, value in fields.items() if value is not None}


def segment(text: str) -> str:
    """Text as one segment of a path, so that an id can never name another route."""
    if text in ("", ".", ".."):
        raise ValueError(f"{text!r} is not an id")
    return quote(text, safe="")


class _NoRedirects(HTTPRedirectHandler):
    """urllib would send the key on to wherever a redirect leads."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


class Transport:
    def __init__(self, url: str, headers: Mapping[str, str], timeout: float) -> None:
        if urlsplit(url).scheme not in ("http", "https"):
            raise ValueError(f"the server's URL must begin with http:// or https://, not {url!r}")
        self.url = url.rstrip("/")
        self.timeout = timeout
        self._headers = headers
        self._opener = build_opener(_NoRedirects)

    def send(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        query: Fields | None = None,
        headers: Mapping[str, str] | None = None,
        timeout: float | None = None,
    ) -> Any:
        """Sends `body`, as JSON unless it is bytes, and returns the JSON of the response."""
        try:
            with self._open(method, path, body, query, headers, timeout or self.timeout) as reply:
                content = reply.read()
        except (OSError, HTTPException) as error:
            raise self._unreachable(error) from error
        try:
            return json.loads(content) if content else None
        except ValueError:
            raise CubbyError(f"{self.url} answered with no JSON; is it a Cubby server?") from None

    def items(self, path: str, query: Fields | None = None) -> Iterator[Any]:
        """The items of a list. Each page is fetched when it is reached."""
        trail = None
        while True:
            page = self.send("GET", path, query={**(query or {}), "$trail": trail})
            yield from page["items"]
            trail = page["trail"]
            if trail is None:
                return

    def stream(self, path: str, query: Fields, after: int) -> Iterator[tuple[str, str]]:
        """The name and the data of each event or comment, until the connection ends."""
        headers = {"Accept": "text/event-stream", "Last-Event-ID": str(after)}
        name, data = "message", list[str]()
        try:
            with self._open("GET", path, None, query, headers, _STREAM_SILENCE) as reply:
                for line in reply:
                    field, colon, value = (
                        line.decode(errors="replace").rstrip("\r\n").partition(":")
                    )
                    if field == "event":
                        name = value.strip()
                    elif field == "data":
                        data.append(value)
                    elif not field and colon:
                        yield "comment", ""
                    elif not field:
                        if data:
                            yield name, "\n".join(data)
                        name, data = "message", []
        except (OSError, HTTPException) as error:
            raise self._unreachable(error) from error

    def _open(
        self,
        method: str,
        path: str,
        body: object,
        query: Fields | None,
        headers: Mapping[str, str] | None,
        timeout: float,
    ) -> HTTPResponse:
        pairs = given(**(query or {})).items()
        search = urlencode({key: json.dumps(it) if type(it) is bool else it for key, it in pairs})
        url = f"{self.url}/api/v1{path}{'?' if search else ''}{search}"
        if body is not None and not isinstance(body, bytes):
            body = json.dumps(body, allow_nan=False).encode()
            headers = {"Content-Type": "application/json", **(headers or {})}
        request = Request(url, body, {**self._headers, **(headers or {})}, method=method)
        try:
            return cast(HTTPResponse, self._opener.open(request, timeout=timeout))
        except HTTPError as error:
            with error:
                wait = error.headers.get("Retry-After", "")
                raise refusal(error.code, error.read(), wait) from None

    def _unreachable(self, error: Exception) -> UnreachableError:
        return UnreachableError(f"no answer from {self.url}: {getattr(error, 'reason', error)}")


class Resource:
    """A group of routes."""

    def __init__(self, transport: Transport) -> None:
        self._api = transport
