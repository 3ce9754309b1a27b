"""A PostgreSQL server of the workload's own, with its default durability."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from .bench import Bench
from .process import ProcessError, free_port, output

_SETTINGS = "-c listen_addresses=127.0.0.1 -c unix_socket_directories= -c max_connections=400"


@dataclass(frozen=True)
class Postgres:
    programs: Path
    port: int

    @classmethod
    async def start(cls, bench: Bench) -> Self:
        programs, port = _programs(), free_port()
        # It refuses to run as root, and its own user may be unable to reach the build folder.
        user = ("runuser", "-u", "postgres", "--") if os.geteuid() == 0 else ()
        run = (*user, "env", "--chdir=/")
        folder = await output(*run, "mktemp", "--directory", "--tmpdir=/var/tmp")
        bench.stack.callback(shutil.rmtree, folder)
        await output(
            *run, programs / "initdb", "-D", folder, *("-Ucubby", "-Atrust", "-EUTF8", "-N")
        )
        control = (*run, programs / "pg_ctl", "-D", folder, "-w")
        await output(*control, "-l", f"{folder}/log", "-o", f"-p {port} {_SETTINGS}", "start")
        bench.stack.push_async_callback(output, *control, "-m", "immediate", "stop")
        return cls(programs, port)

    async def new_database(self, name: str) -> str:
        await self.query("postgres", f"CREATE DATABASE {name}")
        return self._url(name)

    async def query(self, database: str, sql: str) -> str:
        return await output(self.programs / "psql", "-XAt", "-c", sql, self._url(database))

    def _url(self, database: str) -> str:
        return f"postgres://cubby@127.0.0.1:{self.port}/{database}"


def _programs() -> Path:
    debian = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if initdb := shutil.which("initdb") or debian:
        return Path(initdb).resolve().parent
    raise ProcessError("there is no `initdb`: install PostgreSQL, or put its programs on PATH")
