"""What one tenant does during the soak."""

import itertools
from functools import partial

from .. import builds, programs
from ..bench import expect
from ..mock import Mock
from ..programs import Call
from ..tenant import Tenant

# Something to do, and the most times a second that it is done.
Habit = tuple[Call, float]

# The compile cache keeps what is deleted until it is full, which would look like a leak.
DISTINCT_UPLOADS = 16


async def habits(tenant: Tenant, mock: Mock) -> list[Habit]:
    await tenant.deploy(builds.rust_guest("probe"))
    await programs.define_gate(tenant)
    await programs.define_loop(tenant, "test.echo")
    addends = itertools.cycle(range(DISTINCT_UPLOADS))
    return [
        (programs.echo(tenant), 20),
        (programs.echo_over_mcp(tenant.client), 10),
        (await programs.three_steps(tenant, mock), 10),
        (programs.loop(tenant, 50), 2),
        (partial(programs.pass_gate, tenant), 5),
        (partial(_cancel_spinning, tenant), 1),
        (partial(_hang_up_and_cancel, tenant), 2),
        (partial(_follow, tenant), 2),
        (partial(_fail, tenant, "explode", {"message": "on purpose"}, "trap"), 2),
        (partial(_fail, tenant, "spin", {}, "out_of_fuel", fuel=10**6), 2),
        (partial(_fail, tenant, "sleep", {"ms": 60_000}, "timeout", timeout="50ms"), 2),
        (lambda: _upload_call_delete(tenant, next(addends)), 1),
    ]


async def _cancel_spinning(tenant: Tenant) -> None:
    await tenant.cancel(await tenant.start("test.probe#spin", {}))


async def _hang_up_and_cancel(tenant: Tenant) -> None:
    run = await programs.wait_at_gate(tenant)
    events = tenant.client.prepare("GET", f"/api/v1/runs/{run['id']}/events")
    await tenant.client.hang_up(events, after=b"data:")
    await tenant.cancel(run)


async def _follow(tenant: Tenant) -> None:
    run = await tenant.start("bench.loop", {"steps": 10})
    events = tenant.client.prepare("GET", f"/api/v1/runs/{run['id']}/events")
    last = (await tenant.client.exchange(events)).partition(b"event: run")[2]
    expect(b'"status":"completed"' in last, True, "that a stream ends with its completed run")


async def _fail(tenant: Tenant, tool: str, input: object, code: str, **limits: object) -> None:
    run = await tenant.start(f"test.probe#{tool}", input, limits=limits, wait=True)
    expect((run["error"] or {}).get("code"), code, f"the failure of {tool}")


async def _upload_call_delete(tenant: Tenant, addend: int) -> None:
    await tenant.deploy(programs.adder(addend), name="bench.add")
    await tenant.caller("bench.add#add", {"n": 1}, addend + 1)()
    await tenant.api("DELETE", "/components/bench.add/1.0.0")
