"""Calls in a fresh instance, through the Rust workers, with no server and no store."""

import json
from collections.abc import AsyncIterator
from functools import partial
from pathlib import Path

from .. import builds
from ..bench import Bench
from ..process import Process
from ..programs import ECHOED, GREETING
from ..report import Figure, Row, at_most, faster


async def rust_tool(bench: Bench) -> AsyncIterator[Row]:
    worker = await _worker(bench, builds.rust_guest("echo"), "echo", GREETING, ECHOED)
    peer = await Process.worker(bench, builds.extism_worker())
    cubby, bare, extism = await _race(
        bench, (worker, "cubby", 10_000), (worker, "bare", 10_000), (peer, "extism", 1000)
    )
    work, ours = "A small Rust tool in a fresh sandbox", Figure(cubby, "µs")
    yield Row(work, ours, Figure(bare, "µs", "Bare wasmtime"), at_most(1.25))
    yield Row(work, ours, Figure(extism, "µs", "Extism"), faster(10))


async def sdk_tools(bench: Bench) -> AsyncIterator[Row]:
    for language, name in [("ts", "JavaScript"), ("python", "Python")]:
        worker = await _worker(bench, builds.sdk_guest(language), "echo", GREETING, ECHOED)
        cubby, bare = await _race(bench, (worker, "cubby", 300), (worker, "bare", 300))
        await worker.stop()
        work = f"A small {name} tool in a fresh sandbox"
        yield Row(work, Figure(cubby, "µs"), Figure(bare, "µs", "Bare wasmtime"), at_most(1.5))


async def fuel(bench: Bench) -> AsyncIterator[Row]:
    for tool, name in [("scalar", "Scalar"), ("simd", "SIMD")]:
        worker = await _worker(bench, builds.rust_guest("compute"), tool, {"rounds": 2000}, True)
        hosts = [(worker, host, 30) for host in ("cubby", "bare", "unmetered")]
        cubby, bare, unmetered = await _race(bench, *hosts)
        free = Figure(unmetered, "µs", "Bare wasmtime, no fuel")
        yield Row(f"{name} arithmetic", Figure(bare, "µs", "Bare wasmtime"), free)
        yield Row(f"{name} arithmetic", Figure(cubby, "µs"), free)


async def _worker(bench: Bench, file: Path, tool: str, input: object, output: object) -> Process:
    values = [json.dumps(value, separators=(",", ":")) for value in (input, output)]
    return await Process.worker(bench, builds.sandbox_worker(), file, tool, *values)


async def _race(bench: Bench, *entries: tuple[Process, str, int]) -> list[list[float]]:
    """Each entry is a worker, one of its hosts, and the usual calls in a round."""
    for worker, host, calls in entries:
        await worker.figure(host, calls // 10)
    return await bench.turns(
        *(partial(worker.figure, host, bench.sized(calls)) for worker, host, calls in entries)
    )
