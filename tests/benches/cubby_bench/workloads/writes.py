"""What a run writes to PostgreSQL, for sizing a database."""

import asyncio
from collections.abc import AsyncIterator
from functools import partial

from .. import programs
from ..bench import Bench
from ..mock import Mock
from ..postgres import Postgres
from ..report import Figure, Row
from ..server import Server, Store

# Only a transaction that writes is given an id.
COUNTERS = """
    SELECT pg_snapshot_xmax(pg_current_snapshot()), pg_current_wal_insert_lsn() - '0/0',
           (SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables)
"""
UNITS = ("write transactions", "bytes of WAL", "bytes stored")


async def measure(bench: Bench) -> AsyncIterator[Row]:
    mock, postgres = await Mock.start(bench), await Postgres.start(bench)
    store = Store(bench, await postgres.new_database("cubby"))
    server = await Server.start(bench, store, "--allow-private", mock.host)
    tenant, count = await server.new_tenant(), bench.sized(200)
    await programs.define_gate(tenant)
    kinds: dict[str, programs.Call] = {
        "A tool call": programs.echo(tenant),
        "A three-step run with an effect": await programs.three_steps(tenant, mock),
        "A run with a gate that is answered": partial(programs.pass_gate, tenant),
    }

    async def counters() -> list[int]:
        # Some writes follow the response.
        await asyncio.sleep(0.2)
        return [int(it) for it in (await postgres.query("cubby", COUNTERS)).split("|")]

    async def cost(run: programs.Call) -> list[float]:
        before = await counters()
        # One at a time, so that no two runs share a commit.
        for _ in range(count):
            await run()
        return [(new - old) / count for old, new in zip(before, await counters(), strict=True)]

    for run in kinds.values():
        await run()
    costs = await bench.turns(*(partial(cost, run) for run in kinds.values()))
    for kind, rounds in zip(kinds, costs, strict=True):
        for unit, samples in zip(UNITS, zip(*rounds, strict=True), strict=True):
            yield Row(f"{kind}, on PostgreSQL", Figure(samples, unit))
