"""Closed-loop load: each lane begins its next piece of work when its last has ended."""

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
