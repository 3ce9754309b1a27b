"""The cost of a durable step: in a loop, beside much state, and late in a long run."""

import time
from collections.abc import AsyncIterator
from datetime import datetime
from functools import partial
from typing import Any

from .. import builds, pace, programs
from ..bench import Bench, expect
from ..process import Process
from ..report import Figure, Row, at_most, faster
from ..server import lone_tenant
from ..tenant import Tenant

WARM_UP_STEPS = 20
# An input may not hold all of the state at a larger scale.
PIECES_IN_AN_INPUT = 10_000


async def rust_loop(bench: Bench) -> AsyncIterator[Row]:
    steps = bench.sized(1000)
    tenant, langgraph = await lone_tenant(bench), await _langgraph(bench)
    await programs.define_loop(tenant, "test.echo")
    dbos = await Process.peer(bench, "dbos_steps", bench.folder / "dbos.db")
    await step_cost(tenant, WARM_UP_STEPS)
    await dbos.figure(WARM_UP_STEPS)
    ours, langgraphs, dboses = await bench.turns(
        partial(step_cost, tenant, steps),
        partial(langgraph.figure, "loop", steps),
        partial(dbos.figure, steps),
    )
    work = f"A durable step in a loop of {steps:,}, Rust guest, SQLite"
    yield Row(work, Figure(ours, "µs"), Figure(langgraphs, "µs", "LangGraph"), faster(25))
    yield Row(work, Figure(ours, "µs"), Figure(dboses, "µs", "DBOS"), faster(25))


async def python_loop(bench: Bench) -> AsyncIterator[Row]:
    steps, guest = bench.sized(1000), builds.sdk_guest("python")
    tenant, langgraph = await lone_tenant(bench), await _langgraph(bench)
    await tenant.deploy(guest)
    await programs.define_loop(tenant, "bench.python")
    await step_cost(tenant, WARM_UP_STEPS)
    ours, theirs = await bench.turns(
        partial(step_cost, tenant, steps), partial(langgraph.figure, "loop", steps)
    )
    work = f"A durable step in a loop of {steps:,}, Python guest, SQLite"
    yield Row(work, Figure(ours, "µs"), Figure(theirs, "µs", "LangGraph"), faster(1))


async def state(bench: Bench) -> AsyncIterator[Row]:
    tenant, langgraph = await lone_tenant(bench), await _langgraph(bench)
    async for row in _beside_state(bench, tenant, langgraph):
        yield row
    async for row in _late_in_a_run(bench, tenant, langgraph):
        yield row


async def step_cost(tenant: Tenant, steps: int) -> float:
    """The time of a whole run of the loop, as its caller sees it, in µs for each step."""
    began = time.perf_counter()
    await programs.loop(tenant, steps)()
    return (time.perf_counter() - began) / steps * 1e6


async def _beside_state(bench: Bench, tenant: Tenant, langgraph: Process) -> AsyncIterator[Row]:
    pieces, steps = bench.sized(10_000), 2000
    await tenant.define(
        "bench.laden",
        state={"ballast": "append"},
        start="choose",
        steps={
            "choose": {"branch": "${has(input.more)}", "cases": {"true": "add"}, "default": "zero"},
            "add": {"set": {"ballast": "${input.more}", "count": 0}},
            "zero": {"set": {"count": 0}, "next": "tick"},
            **programs.ticks("test.echo"),
        },
        max_steps=steps + 2,
        result=["${state.count}", "${size(state.ballast)}"],
    )
    for held in range(0, pieces, PIECES_IN_AN_INPUT):
        more = pace.ballast(min(PIECES_IN_AN_INPUT, pieces - held))
        await tenant.caller(
            "bench.laden", {"more": more}, [0, held + len(more)], thread_id="full"
        )()

    async def cubby(thread: str, held: int) -> float:
        call = tenant.caller("bench.laden", {"steps": steps}, [steps, held], thread_id=thread)
        return pace.throughout(await _starts(tenant, await call(), steps))

    ours, ours_bare, theirs, theirs_bare = await bench.turns(
        partial(cubby, "full", pieces),
        partial(cubby, "empty", 0),
        partial(langgraph.figure, "beside", steps // 10, pieces),
        partial(langgraph.figure, "beside", steps // 10, 0),
    )
    work = f"A step that touches one key, beside {pieces * pace.PIECE_BYTES / 1e6:g} MB of state"
    yield Row(work, Figure(ours, "µs"), Figure(ours_bare, "µs", "No state"), at_most(1.2))
    yield Row(work, Figure(theirs, "µs", "LangGraph"), Figure(theirs_bare, "µs", "No state"))


async def _late_in_a_run(bench: Bench, tenant: Tenant, langgraph: Process) -> AsyncIterator[Row]:
    steps = bench.sized(10_000, least=2 * pace.WINDOW + 10)
    await programs.define_loop(tenant, "test.echo")

    async def cubby() -> tuple[float, float]:
        return pace.early_and_late(
            await _starts(tenant, await programs.loop(tenant, steps)(), steps)
        )

    [ours] = await bench.turns(cubby)
    early, late = zip(*ours, strict=True)
    work = f"Step {steps:,} of a run"
    yield Row(work, Figure(late, "µs"), Figure(early, "µs", "Step 10"), at_most(1.2))
    async with bench.patience():
        first, last = await langgraph.figures("ends", steps)
    yield Row(work, Figure([last], "µs", "LangGraph"), Figure([first], "µs", "Step 10"))


async def _starts(tenant: Tenant, run: Any, steps: int) -> list[float]:
    spans = (await tenant.api("GET", f"/runs/{run['id']}/trace"))["children"]
    times = [datetime.fromisoformat(it["started_at"]) for it in spans if it["name"] == "tick"]
    expect(len(times), steps, "the number of steps in the trace")
    return [(it - times[0]).total_seconds() for it in times]


async def _langgraph(bench: Bench) -> Process:
    peer = await Process.peer(bench, "langgraph_steps", bench.folder / "langgraph.db")
    await peer.figure("loop", WARM_UP_STEPS)
    return peer
