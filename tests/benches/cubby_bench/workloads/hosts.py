"""Three hosts against one, on runs that spend their time waiting for a model."""

from collections.abc import AsyncIterator
from functools import partial

from .. import load
from ..bench import Bench, expect
from ..mock import Mock
from ..peers.outside import MODEL_SAYS, MODEL_SECONDS
from ..postgres import Postgres
from ..programs import Call
from ..report import Figure, Row, at_least
from ..server import Server, Store

SLOTS = 8
# So that three hosts have as many runs in the queue as in their slots.
AT_ONCE = 6 * SLOTS


async def measure(bench: Bench) -> AsyncIterator[Row]:
    mock, postgres = await Mock.start(bench), await Postgres.start(bench)

    async def rate(run: Call, count: int) -> float:
        tally = await load.for_each(range(count), AT_ONCE, lambda _: run())
        expect(await mock.take_count(), count, "the number of model calls")
        return tally.rate

    contestants = []
    for hosts in (1, 3):
        store = Store(bench, await postgres.new_database(f"hosts{hosts}"))
        run = await _cluster(bench, store, mock, hosts)
        async with bench.patience():
            await rate(run, 2 * SLOTS * hosts)
        # Each slot gets the same number of runs, so that both take about as long.
        contestants.append(partial(rate, run, bench.sized(6) * SLOTS * hosts))
    one, three = await bench.turns(*contestants)
    work = f"Runs that wait {MODEL_SECONDS:g} s for a model, three hosts of {SLOTS} slots"
    yield Row(work, Figure(three, "runs/s"), Figure(one, "runs/s", "One host"), at_least(2.5))


async def _cluster(bench: Bench, store: Store, mock: Mock, hosts: int) -> Call:
    """Starts the hosts, and gives a function that sends a run to the first."""
    flags = ("--slots", SLOTS, "--allow-private", mock.host)
    servers = [await Server.start(bench, store, *flags) for _ in range(hosts)]
    tenant = await servers[0].new_tenant()
    model = {"type": "chat", "provider": "openai", "base_url": f"http://{mock.host}/v1"}
    await tenant.api("PUT", "/models/slow", model)
    ask = {"node": "cubby.ai@^1#chat", "input": {"prompt": "Go on."}, "output": "reply"}
    await tenant.define("bench.ask", steps={"ask": ask}, result="${state.reply.text}")
    return tenant.caller("bench.ask", {}, MODEL_SAYS)
