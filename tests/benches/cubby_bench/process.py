"""Child processes that end with their workload."""

import asyncio
import contextlib
import socket
import sys
from asyncio.subprocess import PIPE
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from . import builds
from .bench import Bench, expect

Argument = str | int | float | Path


class ProcessError(Exception):
    """A child process ended before it had done its work."""


class Process:
    """A child that takes lines on its standard input, and answers with lines."""

    def __init__(self, child: asyncio.subprocess.Process, name: str) -> None:
        self._child = child
        self._name = name

    @classmethod
    async def start(
        cls, bench: Bench, *command: Argument, variables: Mapping[str, str] | None = None
    ) -> Self:
        environment = {**builds.environment(), **(variables or {})}
        child = await asyncio.create_subprocess_exec(
            *map(str, command), stdin=PIPE, stdout=PIPE, env=environment
        )
        process = cls(child, " ".join(map(str, command[:3])))
        bench.stack.push_async_callback(process.stop)
        return process

    @classmethod
    async def worker(cls, bench: Bench, *command: Argument) -> Self:
        """Starts a program that prints `ready`, and waits for that."""
        process = await cls.start(bench, *command)
        async with bench.patience():
            expect(await process.line(), "ready", f"the first line of {process._name}")
        return process

    @classmethod
    async def peer(cls, bench: Bench, module: str, *arguments: Argument) -> Self:
        """Starts a module of `peers` as a worker."""
        name = f"{__package__}.peers.{module}"
        return await cls.worker(bench, sys.executable, "-m", name, *arguments)

    @property
    def pid(self) -> int:
        return self._child.pid

    async def line(self) -> str:
        assert self._child.stdout is not None
        if line := await self._child.stdout.readline():
            return line.decode().strip()
        raise ProcessError(f"{self._name} ended with {await self._child.wait()}")

    async def figures(self, *words: Argument) -> list[float]:
        assert self._child.stdin is not None
        self._child.stdin.write(f"{' '.join(map(str, words))}\n".encode())
        return [float(word) for word in (await self.line()).split()]

    async def figure(self, *words: Argument) -> float:
        [figure] = await self.figures(*words)
        return figure

    def resident_megabytes(self) -> float:
        status = Path(f"/proc/{self._child.pid}/status").read_text()
        return int(status.split("VmRSS:")[1].split()[0]) * 1024 / 1e6

    def open_files(self) -> int:
        return len(list(Path(f"/proc/{self._child.pid}/fd").iterdir()))

    async def stop(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            self._child.terminate()
        try:
            await asyncio.wait_for(self._child.wait(), 10)
        except TimeoutError:
            self._child.kill()
            await self._child.wait()


async def output(*command: Argument, variables: Mapping[str, str] | None = None) -> str:
    """Runs a command to its end, and gives what it printed."""
    environment = {**builds.environment(), **(variables or {})}
    child = await asyncio.create_subprocess_exec(
        *map(str, command), stdout=PIPE, stderr=PIPE, env=environment
    )
    printed, complaint = await child.communicate()
    if child.returncode:
        raise ProcessError(f"{command[0]} ended with {child.returncode}: {complaint.decode()}")
    return printed.decode().strip()


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port: int = listener.getsockname()[1]
        return port
