"""Starts the outside world: the service that takes effects, and the slow model."""

from dataclasses import dataclass
from typing import Self

from .bench import Bench
from .client import Client
from .process import Process, free_port


@dataclass(frozen=True)
class Mock:
    port: int
    client: Client

    @classmethod
    async def start(cls, bench: Bench) -> Self:
        port = free_port()
        await Process.peer(bench, "outside", port)
        client = Client(port, "none")
        bench.stack.callback(client.close)
        return cls(port, client)

    @property
    def host(self) -> str:
        return f"127.0.0.1:{self.port}"

    @property
    def effect_url(self) -> str:
        return f"http://{self.host}/effect"

    async def take_count(self) -> int:
        """How many POSTs it has had since this was last asked."""
        return int(await self.client.send(self.client.prepare("GET", "/count")))
