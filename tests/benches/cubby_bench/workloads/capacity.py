"""Memory and start-up with a full store: many waiting runs, or many components."""

import time
from collections.abc import AsyncIterator
from functools import partial

from .. import load, programs
from ..bench import Bench
from ..report import Figure, Row, at_most
from ..server import Server, Store

AT_ONCE = 64
# About what a small Rust tool takes, with its machine code.
COMPONENT_BYTES = 1 << 20


async def waiting(bench: Bench) -> AsyncIterator[Row]:
    count, store = bench.sized(100_000), Store(bench)
    server = await Server.start(bench, store)
    tenant = await server.new_tenant()
    await programs.define_gate(tenant)
    async with bench.patience():
        await load.for_each(range(4 * AT_ONCE), AT_ONCE, lambda _: programs.pass_gate(tenant))
        before = server.process.resident_megabytes()
        oldest = await programs.wait_at_gate(tenant)
        await load.for_each(range(count), AT_ONCE, lambda _: programs.wait_at_gate(tenant))
        growth = server.process.resident_megabytes() - before
        await programs.answer(tenant, oldest)
    await server.process.stop()
    yield Row(f"More memory for {count:,} waiting runs", Figure([growth], "MB"), None, at_most(50))
    yield await _start_up(bench, store, f"{count:,} waiting runs")


async def components(bench: Bench) -> AsyncIterator[Row]:
    count, store = bench.sized(1000, least=4), Store(bench, warm=False)
    keys = [await store.new_key(f"tenant{index}") for index in range(bench.sized(100))]
    server = await Server.start(bench, store)
    tenants = [server.tenant(key) for key in keys]

    async def deploy(index: int) -> None:
        tenant = tenants[index % len(keys)]
        await tenant.deploy(programs.adder(index, COMPONENT_BYTES), name=f"bench.add{index}")
        tenant.client.close()

    async def call(index: int) -> None:
        tenant = tenants[index % len(keys)]
        await tenant.caller(f"bench.add{index}#add", {"n": 1}, index + 1)()
        tenant.client.close()

    async with bench.patience():
        await load.for_each(range(count), 4, deploy)
    await server.process.stop()
    held = f"{count:,} components over {len(keys):,} tenants"
    yield await _start_up(bench, store, held)

    # A new process, so that it holds only what the calls load.
    server = await Server.start(bench, store)
    tenants = [server.tenant(key) for key in keys]
    # A first call has costs of its own, which would hide growth in the quarters after it.
    await call(0)
    memory = [server.process.resident_megabytes()]
    for quarter in range(4):
        async with bench.patience():
            await load.for_each(range(quarter, count, 4), 4, call)
        memory.append(server.process.resident_megabytes())
    yield Row(f"More memory after calling {held}", Figure([memory[4] - memory[0]], "MB"))
    last = Figure([memory[4] - memory[3]], "MB")
    first = Figure([memory[1] - memory[0]], "MB", "The first quarter")
    yield Row("Of that, for the last quarter of the components", last, first, at_most(0.25))


async def _start_up(bench: Bench, full: Store, held: str) -> Row:
    async def start(store: Store) -> float:
        began = time.perf_counter()
        server = await Server.start(bench, store)
        taken = time.perf_counter() - began
        await server.process.stop()
        return taken * 1e3

    empty = Store(bench)
    # A store's first start also makes its tables.
    await start(empty)
    laden, bare = await bench.turns(partial(start, full), partial(start, empty))
    baseline = Figure(bare, "ms", "An empty store")
    return Row(f"Start-up with {held}", Figure(laden, "ms"), baseline, at_most(2))
