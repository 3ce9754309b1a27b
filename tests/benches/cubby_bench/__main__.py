"""The command line."""

import argparse
import asyncio
import signal
import sys
import tempfile
import time
import traceback
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack
from pathlib import Path

import uvloop

from . import builds, report
from .bench import Bench
from .report import Row
from .workloads import (
    capacity,
    command,
    fairness,
    hosts,
    mcp,
    neighbours,
    nesting,
    runs,
    sandbox,
    soak,
    steps,
    writes,
)

WORKLOADS: dict[str, Callable[[Bench], AsyncIterator[Row]]] = {
    "tool": sandbox.rust_tool,
    "sdk-tools": sandbox.sdk_tools,
    "loop": steps.rust_loop,
    "python-loop": steps.python_loop,
    "runs": runs.measure,
    "state": steps.state,
    "mcp": mcp.measure,
    "fairness": fairness.measure,
    "neighbours-memory": neighbours.memory,
    "neighbours-results": neighbours.results,
    "neighbours-journals": neighbours.journals,
    "neighbours-uploads": neighbours.uploads,
    "neighbours-schemas": neighbours.schemas,
    "nesting": nesting.measure,
    "waiting": capacity.waiting,
    "components": capacity.components,
    "command": command.measure,
    "fuel": sandbox.fuel,
    "hosts": hosts.measure,
    "writes": writes.measure,
    "soak": soak.measure,
}


def positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise ValueError
    return float(text)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tests/benches/run", description="Runs Cubby and its peers on the same work, in turn."
    )
    names = f"any of {', '.join(WORKLOADS)} (default: all but soak)"
    parser.add_argument("names", nargs="*", metavar="NAME", help=names)
    parser.add_argument("--scale", type=positive, default=1, help="times the usual size")
    parser.add_argument("--rounds", type=int, default=5, help="turns for each contestant")
    parser.add_argument("--minutes", type=positive, default=10, help="the length of soak")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in WORKLOADS]:
        parser.error(f"there is no workload {unknown[0]}: choose from {', '.join(WORKLOADS)}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    return options


async def attempt(name: str, options: argparse.Namespace, rows: list[Row]) -> None:
    """Adds each row as it comes, so that a later failure does not lose it."""
    # The stores go beside the builds, since the system's temporary folder may be in memory.
    with tempfile.TemporaryDirectory(dir=builds.FOLDER) as folder:
        async with AsyncExitStack() as stack:
            bench = Bench(options.scale, options.rounds, options.minutes, Path(folder), stack)
            async for row in WORKLOADS[name](bench):
                rows.append(row)


async def main(options: argparse.Namespace) -> int:
    task = asyncio.current_task()
    assert task is not None
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    builds.FOLDER.mkdir(parents=True, exist_ok=True)
    results: dict[str, list[Row]] = {}
    failures: dict[str, str] = {}
    try:
        for name in options.names or [name for name in WORKLOADS if name != "soak"]:
            began = time.monotonic()
            try:
                await attempt(name, options, results.setdefault(name, []))
            except Exception as error:
                traceback.print_exc()
                failures[name] = report.cause(error)
            outcome = "failed" if name in failures else "done"
            print(f"{name}: {outcome} in {time.monotonic() - began:.0f} s", file=sys.stderr)
    finally:
        print(report.render(results, failures, options.scale, options.rounds))
    return 1 if failures else 0


if __name__ == "__main__":
    try:
        sys.exit(uvloop.run(main(parse())))
    except (KeyboardInterrupt, asyncio.CancelledError):
        sys.exit(130)
