"""HTTP/1.1 to 127.0.0.1 over kept connections, with little work for each request.

The load generator shares the cores with the server, so a full client would cap what it measures.
"""

import asyncio
import json
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from typing import Any

from .bench import WrongResultError

Connection = tuple[asyncio.StreamReader, asyncio.StreamWriter]

_BLOCK_BYTES = 256 << 10


@dataclass(frozen=True)
class Skimmed:
    """A response, with only the start of its body if that is large."""

    status: int
    start: bytes
    length: int


class Client:
    """Opens a connection for each request that is under way at once, and keeps it."""

    def __init__(self, port: int, token: str) -> None:
        self._port = port
        self._head = f"host: 127.0.0.1:{port}\r\nauthorization: Bearer {token}\r\n"
        self._idle: list[Connection] = []

    def prepare(
        self, method: str, path: str, body: object = b"", headers: Mapping[str, str] | None = None
    ) -> bytes:
        """A request, to be sent any number of times. A body that is not bytes goes as JSON."""
        content = body if isinstance(body, bytes) else json.dumps(body).encode()
        fields = {"content-type": "application/json", "content-length": len(content)}
        lines = "".join(f"{name}: {it}\r\n" for name, it in {**fields, **(headers or {})}.items())
        return f"{method} {path} HTTP/1.1\r\n{self._head}{lines}\r\n".encode() + content

    async def exchange(self, request: bytes) -> bytes:
        """The body of the response, whose status must be 2xx."""
        reader, writer = await self._connection()
        try:
            writer.write(request)
            head = (await reader.readuntil(b"\r\n\r\n")).lower()
            body = await _body(reader, head)
        except BaseException:
            writer.close()
            raise
        self._idle.append((reader, writer))
        if not head.startswith(b"http/1.1 2"):
            asked = request.partition(b" HTTP/")[0].decode()
            raise WrongResultError(f"{asked} got {head[9:12].decode()} {body[:500]!r}")
        return body

    async def send(self, request: bytes) -> Any:
        return json.loads(await self.exchange(request) or b"null")

    async def skim(self, request: bytes, rest: bytes = b"") -> Skimmed:
        """For large bodies, either way. `rest` is sent after `request`, and is not copied whole."""
        reader, writer = await self._connection()
        start, length = b"", 0
        try:
            writer.write(request)
            for sent in range(0, len(rest), _BLOCK_BYTES):
                writer.write(rest[sent : sent + _BLOCK_BYTES])
                await writer.drain()
            head = (await reader.readuntil(b"\r\n\r\n")).lower()
            async for block in _blocks(reader, head):
                start += block[: _BLOCK_BYTES - len(start)]
                length += len(block)
        except BaseException:
            writer.close()
            raise
        if head.startswith(b"http/1.1 2"):
            self._idle.append((reader, writer))
        else:
            # A server that refuses a request before its end closes the connection.
            writer.close()
        return Skimmed(int(head[9:12]), start, length)

    async def hang_up(self, request: bytes, after: bytes) -> None:
        """Reads a response up to the text `after`, and drops the connection."""
        reader, writer = await self._connection()
        try:
            writer.write(request)
            await reader.readuntil(after)
        finally:
            writer.close()

    def close(self) -> None:
        while self._idle:
            self._idle.pop()[1].close()

    async def _connection(self) -> Connection:
        while self._idle:
            reader, writer = self._idle.pop()
            if not reader.at_eof():
                return reader, writer
            writer.close()
        return await asyncio.open_connection("127.0.0.1", self._port)


def content_length(head: bytes) -> int:
    """Of a head in lower case."""
    return int(head.partition(b"\r\ncontent-length:")[2].partition(b"\r")[0] or 0)


async def _body(reader: asyncio.StreamReader, head: bytes) -> bytes:
    if b"\r\ntransfer-encoding: chunked" not in head:
        return await reader.readexactly(content_length(head))
    chunks = []
    while size := int(await reader.readline(), 16):
        chunks.append((await reader.readexactly(size + 2))[:-2])
    await reader.readline()
    return b"".join(chunks)


async def _blocks(reader: asyncio.StreamReader, head: bytes) -> AsyncIterator[bytes]:
    if b"\r\ntransfer-encoding: chunked" not in head:
        for left in range(content_length(head), 0, -_BLOCK_BYTES):
            yield await reader.readexactly(min(left, _BLOCK_BYTES))
        return
    while size := int(await reader.readline(), 16):
        yield await reader.readexactly(size)
        await reader.readline()
    await reader.readline()
