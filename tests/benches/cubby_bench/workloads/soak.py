"""A long mixed load, under which memory, open files and the disk must level off."""

import asyncio
import contextlib
import sys
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from statistics import mean

from ..bench import Bench, WrongResultError
from ..mock import Mock
from ..programs import Call
from ..report import Figure, Row, at_most, number, table
from ..server import Server, Store
from .traffic import Habit, habits

TENANTS = 4
RETAIN = "30s"
SAMPLES = 200
LINES = 20
TOLERANCE = 0.05


@dataclass(frozen=True)
class Gauge:
    name: str
    unit: str
    # Growth below this is noise, however small the level.
    slack: float


GAUGES = (Gauge("Memory", "MB", 4), Gauge("Open files", "files", 8), Gauge("Data folder", "MB", 1))


async def measure(bench: Bench) -> AsyncIterator[Row]:
    mock, store = await Mock.start(bench), Store(bench, warm=False)
    retention = ("--retain", RETAIN, "--retain-audit", RETAIN)
    server = await Server.start(bench, store, "--allow-private", mock.host, *retention)
    mix: list[Habit] = []
    for index in range(bench.sized(TENANTS, least=2)):
        mix += await habits(await server.new_tenant(f"tenant{index}"), mock)

    seconds, done = bench.minutes * 60, 0
    wrong: list[WrongResultError] = []
    began = time.monotonic()

    async def repeat(act: Call, per_second: float) -> None:
        nonlocal done
        while (started := time.monotonic()) < began + seconds:
            # A wrong result fails the soak at its end, so that the readings are still taken.
            try:
                async with bench.patience():
                    await act()
            except WrongResultError as error:
                wrong.append(error)
            done += 1
            await asyncio.sleep(started + 1 / per_second - time.monotonic())

    samples: list[tuple[float, float, float]] = []
    lines: list[list[str]] = []
    try:
        async with asyncio.TaskGroup() as group:
            for habit in mix:
                group.create_task(repeat(*habit))
            for index in range(1, SAMPLES + 1):
                await asyncio.sleep(began + seconds * index / SAMPLES - time.monotonic())
                samples.append(_sample(server))
                if index % (SAMPLES // LINES) == 0:
                    elapsed = time.monotonic() - began
                    lines.append([f"{elapsed:.0f}", f"{done:,}", *map(number, samples[-1])])
                    print("soak:", *lines[-1], file=sys.stderr)
    finally:
        head = ["Seconds", "Actions", *(f"{it.name} ({it.unit})" for it in GAUGES)]
        print(table(head, lines), end="\n\n")

    rows = [_verdict(*it) for it in zip(GAUGES, zip(*samples, strict=True), strict=True)]
    for row in rows:
        yield row
    if wrong:
        raise WrongResultError(f"{len(wrong)} of {done} actions went wrong, first: {wrong[0]}")
    if growing := [it.name for it, row in zip(GAUGES, rows, strict=True) if not row.is_met]:
        raise WrongResultError(f"these did not level off: {', '.join(growing)}")


def _sample(server: Server) -> tuple[float, float, float]:
    size = 0
    for path in server.store.folder.rglob("*"):
        with contextlib.suppress(FileNotFoundError):
            size += path.stat().st_size
    return server.process.resident_megabytes(), server.process.open_files(), size / 1e6


def _verdict(gauge: Gauge, series: tuple[float, ...]) -> Row:
    """Compares the last fifth with the middle one. Each spans several sweeps of old runs."""
    fifth = len(series) // 5
    middle, last = mean(series[2 * fifth : 3 * fifth]), mean(series[-fifth:])
    allowed = round(1 + max(TOLERANCE, gauge.slack / middle), 2)
    baseline = Figure([middle], gauge.unit, "The middle fifth")
    work = f"{gauge.name} in the last fifth of a mixed load"
    return Row(work, Figure([last], gauge.unit), baseline, at_most(allowed))
