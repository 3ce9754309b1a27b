"""A store, and `cubby serve` on it."""

import json
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from . import builds
from .bench import Bench
from .client import Client
from .process import Argument, Process, free_port, output
from .tenant import Tenant

_RAISED_QUOTAS = (
    *("--fuel-per-day", 10**18, "--storage", "1000GiB"),
    *("--concurrent-runs", 10**6, "--uploads-per-day", 10**6),
)


class Store:
    """An empty data folder, whose store is SQLite unless a database is given."""

    def __init__(self, bench: Bench, database: str | None = None, *, warm: bool = True) -> None:
        """With `warm`, it shares the compiled code of earlier runs."""
        self.folder: Path = bench.new_folder()
        self.variables = {"CUBBY_DATA": str(self.folder), "CUBBY_MASTER_KEY": secrets.token_hex(32)}
        if database:
            self.variables["CUBBY_DATABASE"] = database
        if warm:
            compiled = builds.FOLDER / "compiled"
            compiled.mkdir(exist_ok=True)
            (self.folder / "cache").symlink_to(compiled)

    async def new_key(self, tenant: str) -> str:
        """Makes a tenant whose quotas are out of the way, and gives its key."""
        await self._admin("tenant", "create", tenant)
        await self._admin("tenant", "update", tenant, *_RAISED_QUOTAS)
        made = await self._admin("key", "create", "--tenant", tenant, "--scope", "admin")
        return str(json.loads(made)["secret"])

    async def _admin(self, *arguments: Argument) -> str:
        return await output(builds.cubby(), "--json", "admin", *arguments, variables=self.variables)


@dataclass(frozen=True)
class Server:
    bench: Bench
    store: Store
    process: Process
    port: int

    @classmethod
    async def start(cls, bench: Bench, store: Store, *flags: Argument) -> Self:
        """Returns once the server says that it is ready."""
        port = free_port()
        command = (builds.cubby(), "serve", "--listen", f"127.0.0.1:{port}", *flags)
        process = await Process.start(bench, *command, variables=store.variables)
        client = Client(port, "none")
        async with bench.patience():
            await process.line()
            await client.exchange(client.prepare("GET", "/readyz"))
        client.close()
        return cls(bench, store, process, port)

    def tenant(self, key: str) -> Tenant:
        client = Client(self.port, key)
        self.bench.stack.callback(client.close)
        return Tenant(client)

    async def new_tenant(self, name: str = "bench") -> Tenant:
        """A tenant that has `test.echo`."""
        tenant = self.tenant(await self.store.new_key(name))
        await tenant.deploy(builds.rust_guest("echo"))
        return tenant


async def lone_tenant(bench: Bench) -> Tenant:
    """The one tenant of a new server on SQLite, which has its defaults."""
    return await (await Server.start(bench, Store(bench))).new_tenant()
