"""A quiet tenant's latency, and the server's memory, while another tenant takes all it can."""

from collections.abc import AsyncIterator
from statistics import quantiles

from .. import load, programs
from ..bench import Bench, expect
from ..process import Process
from ..report import Figure, Row, at_most
from ..server import Server, Store

BUDGET = "1GiB"
AT_ONCE = 128
# No more of their size fit in the requests that a tenant may have open.
UPLOADS_AT_ONCE = 10
CALLS_A_SECOND = 100
CALLS = 1000


def memory(bench: Bench) -> AsyncIterator[Row]:
    return _beside(bench, "memory", bench.sized(AT_ONCE), "guests that fill their memory")


def results(bench: Bench) -> AsyncIterator[Row]:
    return _beside(bench, "results", bench.sized(AT_ONCE), "calls with huge results")


def journals(bench: Bench) -> AsyncIterator[Row]:
    return _beside(bench, "journals", bench.sized(AT_ONCE), "runs with long journals")


def uploads(bench: Bench) -> AsyncIterator[Row]:
    lanes = min(UPLOADS_AT_ONCE, bench.sized(UPLOADS_AT_ONCE))
    return _beside(bench, "uploads", lanes, "large uploads")


def schemas(bench: Bench) -> AsyncIterator[Row]:
    return _beside(bench, "schemas", bench.sized(AT_ONCE), "runs with a costly schema")


async def _beside(bench: Bench, kind: str, lanes: int, what: str) -> AsyncIterator[Row]:
    """`kind` is one of those in `peers.noise`."""
    # The uploads would fill a shared compile cache with code that is never used again.
    store, size = Store(bench, warm=False), min(1, bench.scale)
    server = await Server.start(bench, store, "--memory-budget", BUDGET)
    call = programs.echo(await server.new_tenant())
    key = await store.new_key("noisy")
    noise = await Process.peer(bench, "noise", server.port, key, kind, lanes, size)
    gauge = await Process.peer(bench, "peak_memory", server.process.pid)
    calls = max(20, round(CALLS * size))

    async def p99() -> float:
        times = await load.at_rate(CALLS_A_SECOND, calls, call)
        return quantiles(times, n=100, method="inclusive")[-1] * 1e3

    await load.for_seconds(0.2, 4, call)
    [alone] = await bench.turns(p99)
    await noise.figures("start")
    [crowded] = await bench.turns(p99)
    async with bench.patience():
        completed, refused = await noise.figures("stop")
    expect(completed > 0, True, f"that any of the {what} completed")
    peak = await gauge.figure() / 2**30

    tally = f"{completed:,.0f} completed, {refused:,.0f} refused"
    work = f"The p99 of a tenant's tool calls beside another's {what}, {lanes} at a time ({tally})"
    yield Row(work, Figure(crowded, "ms"), Figure(alone, "ms", "Alone"), at_most(5))
    work = f"The server's peak memory, with a budget of {BUDGET}"
    yield Row(work, Figure([peak], "GiB"), None, at_most(1.25))
