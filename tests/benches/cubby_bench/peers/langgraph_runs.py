"""Three-step runs on LangGraph. Takes a database, the URL of the effect, and how many go at once.

It answers `SECONDS` with the number of runs that it made, and their time.
"""

import asyncio
import sys
import uuid
from contextlib import AsyncExitStack
from typing import Any, TypedDict

import aiohttp
import uvloop
from langgraph.checkpoint.postgres.aio import AsyncPostgresSaver
from langgraph.checkpoint.sqlite.aio import AsyncSqliteSaver
from langgraph.graph import START, StateGraph
from psycopg_pool import AsyncConnectionPool

from .. import load
from ..bench import expect

POOL_SIZE = 16


class State(TypedDict, total=False):
    name: str
    count: int
    status: int


async def savers(stack: AsyncExitStack, database: str, lanes: int) -> list[Any]:
    """One for each lane."""
    if not database.startswith("postgres://"):
        return [
            await stack.enter_async_context(AsyncSqliteSaver.from_conn_string(database))
        ] * lanes
    settings = {"autocommit": True, "prepare_threshold": 0}
    pool: Any = AsyncConnectionPool(database, min_size=POOL_SIZE, kwargs=settings, open=False)
    await stack.enter_async_context(pool)
    await AsyncPostgresSaver(pool).setup()
    # A saver holds a lock over each of its queries, so a shared one would use one connection.
    return [AsyncPostgresSaver(pool) for _ in range(lanes)]


async def serve(stack: AsyncExitStack, database: str, url: str, lanes: int) -> None:
    session = await stack.enter_async_context(aiohttp.ClientSession())

    async def count(state: State) -> State:
        return {"count": state["count"] + 1}

    async def post(state: State) -> State:
        async with session.post(url) as response:
            await response.read()
            return {"status": response.status}

    graph = StateGraph(State).add_sequence([("first", count), ("post", post), ("last", count)])
    graph.add_edge(START, "first")
    idle: list[Any] = [graph.compile(saver) for saver in await savers(stack, database, lanes)]

    async def run() -> None:
        lane, config = idle.pop(), {"configurable": {"thread_id": str(uuid.uuid4())}}
        state = await lane.ainvoke({"name": "benchmark", "count": 1}, config, durability="sync")
        expect(state, {"name": "benchmark", "count": 3, "status": 200}, "LangGraph's result")
        idle.append(lane)

    print("ready", flush=True)
    while line := await asyncio.to_thread(sys.stdin.readline):
        tally = await load.for_seconds(float(line), lanes, run)
        print(tally.count, tally.seconds, flush=True)


async def main() -> None:
    async with AsyncExitStack() as stack:
        await serve(stack, sys.argv[1], sys.argv[2], int(sys.argv[3]))


if __name__ == "__main__":
    uvloop.run(main())
