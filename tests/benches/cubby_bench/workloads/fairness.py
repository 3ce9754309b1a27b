"""What one tenant keeps of its throughput while another's guests spin."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any

from .. import builds, load, programs
from ..bench import Bench, expect
from ..report import Figure, Row, at_least
from ..server import Server, Store

AT_ONCE = 64
SPINNERS = 64
SECONDS = 2
UNTIL_CANCELLED = {"fuel": 10**13, "timeout": "1h"}


async def measure(bench: Bench) -> AsyncIterator[Row]:
    server = await Server.start(bench, Store(bench))
    call, noisy = programs.echo(await server.new_tenant()), await server.new_tenant("noisy")
    await noisy.deploy(builds.rust_guest("probe"))
    spinners = bench.sized(SPINNERS)

    async def status(run: Any) -> str:
        return str((await noisy.api("GET", f"/runs/{run['id']}"))["status"])

    async def alone() -> float:
        return (await load.for_seconds(SECONDS * min(1, bench.scale), AT_ONCE, call)).rate

    async def crowded() -> float:
        starts = [
            noisy.start("test.probe#spin", {}, limits=UNTIL_CANCELLED) for _ in range(spinners)
        ]
        runs = await asyncio.gather(*starts)
        await asyncio.sleep(0.5)
        rate = await alone()
        statuses = await asyncio.gather(*map(status, runs))
        await asyncio.gather(*map(noisy.cancel, runs))
        # At a larger scale there may be more of them than the server has slots.
        running = min(statuses.count("running"), SPINNERS)
        expect(running, min(spinners, SPINNERS), "the number of guests that spin")
        return rate

    await load.for_seconds(0.2, AT_ONCE, call)
    free, beside = await bench.turns(alone, crowded)
    work = f"A tenant's tool calls while another runs {spinners} spinning guests"
    yield Row(work, Figure(beside, "calls/s"), Figure(free, "calls/s", "Alone"), at_least(0.4))
