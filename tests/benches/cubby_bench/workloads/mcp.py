"""A tool call over MCP and HTTP, with a bearer token."""

import secrets
from collections.abc import AsyncIterator
from functools import partial

from .. import load, programs
from ..bench import Bench
from ..client import Client
from ..process import Process, free_port
from ..report import Figure, Row, at_least
from ..server import lone_tenant

AT_ONCE = 64
SECONDS = 1.5


async def measure(bench: Bench) -> AsyncIterator[Row]:
    port, token = free_port(), secrets.token_hex()
    await Process.peer(bench, "mcp_server", port, token)
    peer = Client(port, token)
    bench.stack.callback(peer.close)
    calls = [programs.echo_over_mcp(it) for it in ((await lone_tenant(bench)).client, peer)]

    async def rate(lanes: int, call: programs.Call) -> float:
        return (await load.for_seconds(SECONDS * bench.scale, lanes, call)).rate

    async with bench.patience():
        for call in calls:
            await load.for_seconds(0.2, AT_ONCE, call)
    for lanes, target in [(AT_ONCE, at_least(5)), (1, None)]:
        ours, theirs = await bench.turns(*(partial(rate, lanes, call) for call in calls))
        work = f"A tool call over MCP and HTTP, with auth, {lanes} at once"
        official = Figure(theirs, "calls/s", "Python MCP server")
        yield Row(work, Figure(ours, "calls/s"), official, target)
