"""What it adds to call a workflow or an agent from another workflow."""

import time
from collections.abc import AsyncIterator
from functools import partial
from statistics import median

from .. import programs
from ..bench import Bench
from ..programs import ECHO, ECHOED, GREETING, Call
from ..report import Figure, Row, at_most
from ..server import lone_tenant
from ..tenant import Tenant
from .steps import step_cost


async def measure(bench: Bench) -> AsyncIterator[Row]:
    tenant, pairs = await lone_tenant(bench), bench.sized(300)
    await programs.define_loop(tenant, "test.echo")
    inner: dict[str, object] = {"tool": ECHO, "input": {"name": "${input.message}", "count": 1}}
    await _define(tenant, "bench.inner", inner)
    await tenant.api("POST", "/agents", {"name": "inner", "workflow": "bench.inner"})
    message = {"message": GREETING["name"]}

    for kind, callee, target in [
        ("workflow", "bench.inner", "bench.inner"),
        ("agent", "inner", "agent:inner"),
    ]:
        await _define(tenant, f"bench.{kind}", {kind: callee, "input": "${input}"})
        direct, nested = (tenant.caller(it, message, ECHOED) for it in (target, f"bench.{kind}"))
        await _extra(direct, nested, 20)
        await step_cost(tenant, 20)
        extra, step = await bench.turns(
            partial(_extra, direct, nested, pairs), partial(step_cost, tenant, 1000)
        )
        work = f"Calling the {kind} as a tool, on top of running it directly"
        yield Row(work, Figure(extra, "µs"), Figure(step, "µs", "A step"), at_most(2))


async def _define(tenant: Tenant, name: str, step: dict[str, object]) -> None:
    await tenant.define(name, steps={"only": {**step, "output": "it"}}, result="${state.it}")


async def _extra(direct: Call, nested: Call, pairs: int) -> float:
    """The difference is small beside a commit's jitter, so it is the median over many pairs."""
    return median([await _timed(nested) - await _timed(direct) for _ in range(pairs)])


async def _timed(call: Call) -> float:
    began = time.perf_counter()
    await call()
    return (time.perf_counter() - began) * 1e6
