"""Many short runs at once, each with an effect, on both databases."""

from collections.abc import AsyncIterator
from functools import partial

from .. import load, programs
from ..bench import Bench, expect
from ..mock import Mock
from ..postgres import Postgres
from ..process import Process
from ..report import Figure, Row, at_least
from ..server import Server, Store

AT_ONCE = 64
SECONDS = 1.5


async def measure(bench: Bench) -> AsyncIterator[Row]:
    mock = await Mock.start(bench)
    yield await _race(bench, mock, "SQLite", Store(bench), str(bench.folder / "langgraph.db"))
    postgres = await Postgres.start(bench)
    store = Store(bench, await postgres.new_database("cubby"))
    yield await _race(bench, mock, "PostgreSQL", store, await postgres.new_database("langgraph"))


async def _race(bench: Bench, mock: Mock, kind: str, store: Store, peers_database: str) -> Row:
    server = await Server.start(bench, store, "--allow-private", mock.host)
    run = await programs.three_steps(await server.new_tenant(), mock)
    peer = await Process.peer(bench, "langgraph_runs", peers_database, mock.effect_url, AT_ONCE)

    async def rate(tally: load.Tally) -> float:
        expect(await mock.take_count(), tally.count, "the number of effects")
        return tally.rate

    async def cubby(seconds: float) -> float:
        return await rate(await load.for_seconds(seconds, AT_ONCE, run))

    async def langgraph(seconds: float) -> float:
        count, taken = await peer.figures(seconds)
        return await rate(load.Tally(int(count), taken))

    async with bench.patience():
        await cubby(0)
        await langgraph(0)
    seconds = SECONDS * bench.scale
    ours, theirs = await bench.turns(partial(cubby, seconds), partial(langgraph, seconds))
    await server.process.stop()
    await peer.stop()
    work = f"Three-step runs with one effect each, {AT_ONCE} at once, {kind}"
    return Row(work, Figure(ours, "runs/s"), Figure(theirs, "runs/s", "LangGraph"), at_least(10))
