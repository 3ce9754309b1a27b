"""The calls and workflows that several workloads give to Cubby."""

from collections.abc import Awaitable, Callable
from typing import Any

from . import builds
from .bench import expect
from .client import Client
from .mock import Mock
from .tenant import Tenant

Call = Callable[[], Awaitable[Any]]

ECHO = "test.echo#echo"
GREETING = {"name": "benchmark", "count": 1}
ECHOED = {"name": "benchmark", "count": 2}


def echo(tenant: Tenant) -> Call:
    return tenant.caller(ECHO, GREETING, ECHOED)


def echo_over_mcp(client: Client) -> Call:
    params = {"name": "test_echo_echo", "arguments": GREETING}
    message = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params}
    headers = {
        "accept": "application/json, text/event-stream",
        "mcp-protocol-version": "2025-11-25",
    }
    request = client.prepare("POST", "/mcp", message, headers)

    async def call() -> None:
        reply = await client.send(request)
        expect(reply.get("result", {}).get("structuredContent", reply), ECHOED, "an MCP result")

    return call


def ticks(component: str) -> dict[str, object]:
    """The step `tick`, which repeats until the state's `count` is the input's `steps`."""
    return {"tick": {"node": f"{component}#tick", "routes": ["tick"]}}


async def define_loop(tenant: Tenant, component: str) -> None:
    await tenant.define(
        "bench.loop", steps=ticks(component), max_steps=10**7, result="${state.count}"
    )


def loop(tenant: Tenant, steps: int) -> Call:
    return tenant.caller("bench.loop", {"steps": steps}, steps)


async def three_steps(tenant: Tenant, mock: Mock) -> Call:
    """Deploys a workflow that counts, posts to the mock, and counts again."""
    await tenant.deploy(builds.rust_guest("post"), net=mock.host)
    post = {"tool": "test.post#post", "input": {"url": mock.effect_url}}
    await tenant.define(
        "bench.three",
        start="first",
        steps={
            "first": {"tool": ECHO, "input": "${input}", "output": "first", "next": "post"},
            "post": {**post, "output": "status", "next": "last"},
            "last": {"tool": ECHO, "input": "${state.first}", "output": "last"},
        },
        result={"count": "${state.last.count}", "status": "${state.status}"},
    )
    return tenant.caller("bench.three", GREETING, {"count": 3, "status": 200})


async def define_gate(tenant: Tenant) -> None:
    gate = {"title": "Go on?", "schema": {"type": "object", "required": ["approved"]}}
    steps = {"ask": {"gate": gate, "output": "answer"}}
    await tenant.define("bench.gate", steps=steps, result="${state.answer.approved}")


async def wait_at_gate(tenant: Tenant) -> Any:
    run = await tenant.start("bench.gate", {}, wait=True)
    expect(run["status"], "waiting_for_input", "the status of a run at its gate")
    return run


async def answer(tenant: Tenant, run: Any) -> None:
    path = f"/agent-session-input-requests/{run['input_requests'][0]['id']}/resolve"
    await tenant.api("POST", path, {"response": {"approved": True}})
    ended = await tenant.settled(run)
    expect((ended["status"], ended["output"]), ("completed", True), "the end of an answered run")


async def pass_gate(tenant: Tenant) -> None:
    await answer(tenant, await wait_at_gate(tenant))


def adder(addend: int, data_bytes: int = 0) -> bytes:
    """A component, as text, whose tool `add` adds `addend` to its input's `n`."""
    return f"""(component
      (core module $m
        (memory {data_bytes // 65536 + 1}) (data (i32.const 0) "{"x" * data_bytes}")
        (func (export "add") (param i32) (result i32) (i32.add (local.get 0) (i32.const {addend}))))
      (core instance $i (instantiate $m))
      (func (export "add") (param "n" s32) (result s32) (canon lift (core func $i "add"))))
    """.encode()
