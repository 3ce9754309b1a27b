"""Load in a closed loop, where a lane's work waits for its last, and in an open one."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Tally:
    count: int
    seconds: float

    @property
    def rate(self) -> float:
        return self.count / self.seconds


async def for_seconds(seconds: float, lanes: int, work: Callable[[], Awaitable[object]]) -> Tally:
    """Work that is under way at the deadline is finished, and counted with its time."""
    began, count = time.perf_counter(), 0

    async def lane() -> None:
        nonlocal count
        while True:
            await work()
            count += 1
            if time.perf_counter() - began >= seconds:
                return

    async with asyncio.TaskGroup() as group:
        for _ in range(lanes):
            group.create_task(lane())
    return Tally(count, time.perf_counter() - began)


async def for_each(items: range, lanes: int, work: Callable[[int], Awaitable[object]]) -> Tally:
    began, left = time.perf_counter(), iter(items)

    async def lane() -> None:
        for item in left:
            await work(item)

    async with asyncio.TaskGroup() as group:
        for _ in range(lanes):
            group.create_task(lane())
    return Tally(len(items), time.perf_counter() - began)


async def at_rate(rate: float, count: int, work: Callable[[], Awaitable[object]]) -> list[float]:
    """Begins `rate` pieces a second, come what may. Gives their times from when each was due."""
    began = time.perf_counter()

    async def timed(due: float) -> float:
        await work()
        return time.perf_counter() - due

    pieces = []
    async with asyncio.TaskGroup() as group:
        for index in range(count):
            due = began + index / rate
            if (early := due - time.perf_counter()) > 0:
                # The loop's own timers are off by up to a millisecond, as long as a call may take.
                await asyncio.to_thread(time.sleep, early)
            pieces.append(group.create_task(timed(due)))
    return [piece.result() for piece in pieces]
