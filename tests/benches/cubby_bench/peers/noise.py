"""A tenant that takes all it can of a server, from the line `start` to the line `stop`.

Takes the port, a key, the kind of work, how many pieces to have under way, and their size as a
part of the full one. After `stop` it finishes those, and prints how many completed and how many
were refused. Any other outcome ends it.
"""

import asyncio
import itertools
import json
import random
import sys
from collections.abc import Awaitable, Callable
from typing import Any

import uvloop

from .. import builds
from ..bench import WrongResultError, expect
from ..client import Client, Skimmed
from ..tenant import Tenant

# It is given a number that no other piece has.
Piece = Callable[[int], Awaitable[None]]

PAUSE_SECONDS = 0.1


class RefusedError(Exception):
    """The server turned work away, or stopped it, to keep within its means."""


def raise_if_refused(code: str, message: str) -> None:
    # A quota that has run out is a 429 too, but would put an end to the noise.
    if code == "rate_limited" or (code == "out_of_memory" and "server's memory" in message):
        raise RefusedError


def accepted(reply: Skimmed) -> Skimmed:
    if reply.status >= 300:
        problem = json.loads(reply.start)
        raise_if_refused(problem["code"], problem["detail"])
        raise WrongResultError(f"a noisy request got {reply.status} {reply.start[:500]!r}")
    return reply


async def ask(tenant: Tenant, method: str, path: str, body: object = b"") -> Skimmed:
    return accepted(await tenant.client.skim(tenant.client.prepare(method, f"/api/v1{path}", body)))


async def complete(tenant: Tenant, target: str, input: object) -> Skimmed:
    """Runs `target` to its end, and parses the run only if it did not complete."""
    reply = await ask(tenant, "POST", "/runs", {"target": target, "input": input, "wait": True})
    if b'"status":"completed"' not in reply.start:
        run = json.loads(reply.start)
        if error := run["error"]:
            raise_if_refused(error["code"], error["message"])
        expect((run["status"], error), ("completed", None), f"the end of {target}")
    return reply


async def call(tenant: Tenant, target: str, input: object, output: object) -> Any:
    run = json.loads((await complete(tenant, target, input)).start)
    expect(run["output"], output, f"the output of {target}")
    return run


async def memory(tenant: Tenant, size: float) -> Piece:
    mib = max(1, round(250 * size))
    await tenant.deploy(builds.rust_guest("probe"))

    async def piece(_: int) -> None:
        await call(tenant, "test.probe#fill", {"mib": mib, "hold_ms": 100}, mib)

    return piece


async def results(tenant: Tenant, size: float) -> Piece:
    items, padding = round(900_000 * size), 8
    await tenant.deploy(builds.rust_guest("probe"))

    async def piece(number: int) -> None:
        pile = {"items": items, "bytes": padding, "from": number}
        reply = await complete(tenant, "test.probe#pile", pile)
        expect(reply.length > items * padding, True, "that a run came with its whole result")

    return piece


async def journals(tenant: Tenant, size: float) -> Piece:
    most, items, padding = max(1, round(1000 * size)), 500, 64
    pile = {"items": items, "bytes": padding, "from": f"${{(input.first + state.n) * {items}}}"}
    await tenant.deploy(builds.rust_guest("probe"))
    await tenant.define(
        "bench.journal",
        state={"n": "sum"},
        start="pile",
        steps={
            "pile": {"tool": "test.probe#pile", "input": pile, "output": "pile", "next": "count"},
            "count": {"set": {"n": 1}, "next": "check"},
            "check": {
                "branch": "${state.n < input.laps}",
                "cases": {"true": "pile"},
                "default": [],
            },
        },
        max_steps=3 * most,
        result="${state.n}",
    )

    async def piece(number: int) -> None:
        # They differ in length, so that some traces are read while other runs are still writing.
        laps = max(1, most * (1 + number % 10) // 10)
        # The guest's numbers have 32 bits.
        first = number * most % (2**31 // items)
        run = await call(tenant, "bench.journal", {"laps": laps, "first": first}, laps)
        trace = await ask(tenant, "GET", f"/runs/{run['id']}/trace")
        expect(trace.length > laps * items * padding, True, "that a trace has every step's data")

    return piece


async def uploads(tenant: Tenant, size: float) -> Piece:
    echo, ballast = (
        builds.rust_guest("echo").read_bytes(),
        random.randbytes(round(48 * 2**20 * size)),
    )
    await tenant.deploy(echo)
    [deployed] = (await tenant.api("GET", "/components?name=test.echo"))["items"]

    async def piece(number: int) -> None:
        # A component that has a version of its own can be deployed as any pre-release of it.
        version = f"{deployed['version']}-{number}"
        start = echo + custom_section_head(f"ballast-{number}", len(ballast))
        fields = {
            "content-type": "application/wasm",
            "content-length": f"{len(start) + len(ballast)}",
        }
        request = tenant.client.prepare(
            "POST", f"/api/v1/components?version={version}", start, fields
        )
        accepted(await tenant.client.skim(request, ballast))
        await ask(tenant, "DELETE", f"/components/test.echo/{version}")

    return piece


def custom_section_head(name: str, content_bytes: int) -> bytes:
    label = leb128(len(name)) + name.encode()
    return b"\0" + leb128(len(label) + content_bytes) + label


def leb128(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + leb128(number >> 7)


async def schemas(tenant: Tenant, size: float) -> Piece:
    # Each level applies the next twice, so 152 items take 152 * (2**16 - 1) of the 10 million
    # subschemas that are allowed. With an `anyOf` at each level, one would count as several.
    depth, items = 15, max(1, round(152 * size))
    levels = [{"$ref": f"#/definitions/{level}"} for level in range(depth + 1)]
    definitions: dict[str, object] = {
        str(level): {"if": below, "then": below} for level, below in enumerate(levels[1:])
    }
    # The way back is never taken, but the validator keeps no results for what leads to a cycle.
    definitions[str(depth)] = {"anyOf": [{"type": "integer"}, levels[0]]}
    await tenant.define(
        "bench.costly",
        input={"type": "array", "items": levels[0], "definitions": definitions},
        steps={"nothing": {"set": {}}},
        result="${size(input)}",
    )
    if size == 1:
        more = {"target": "bench.costly", "input": list(range(items + 1))}
        reply = await tenant.client.skim(tenant.client.prepare("POST", "/api/v1/runs", more))
        expect(b"too much work" in reply.start, True, "that one more item is too much work")

    async def piece(number: int) -> None:
        await call(tenant, "bench.costly", list(range(number, number + items)), items)

    return piece


KINDS = {it.__name__: it for it in (memory, results, journals, uploads, schemas)}


async def main(port: int, key: str, kind: str, lanes: int, size: float) -> None:
    piece = await KINDS[kind](Tenant(Client(port, key)), size)
    numbers, completed, refused = itertools.count(), 0, 0
    stopped = asyncio.Event()

    async def lane() -> None:
        nonlocal completed, refused
        while not stopped.is_set():
            try:
                await piece(next(numbers))
                completed += 1
            except RefusedError:
                refused += 1
                await asyncio.sleep(PAUSE_SECONDS)

    orders = asyncio.StreamReader()
    loop = asyncio.get_running_loop()
    await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(orders), sys.stdin)
    print("ready", flush=True)
    expect(await orders.readline(), b"start\n", "the first order")
    async with asyncio.TaskGroup() as group:
        for _ in range(lanes):
            group.create_task(lane())
        print(flush=True)
        await orders.readline()
        stopped.set()
    print(completed, refused, flush=True)


if __name__ == "__main__":
    port, key, kind, lanes, size = sys.argv[1:]
    uvloop.run(main(int(port), key, kind, int(lanes), float(size)))
