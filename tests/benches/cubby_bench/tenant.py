"""The API, as one key sees it, with each result checked."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from .bench import expect
from .client import Client


@dataclass(frozen=True)
class Tenant:
    client: Client

    async def api(self, method: str, path: str, body: object = b"") -> Any:
        return await self.client.send(self.client.prepare(method, f"/api/v1{path}", body))

    async def deploy(self, component: Path | bytes, *, net: str = "", name: str = "") -> None:
        """`net` is a host to grant it, and `name` is for one that has no manifest."""
        query = {"grants": json.dumps({"net": [net]})} if net else {}
        query |= {"name": name, "version": "1.0.0"} if name else {}
        content = component.read_bytes() if isinstance(component, Path) else component
        path, kind = f"/api/v1/components?{urlencode(query)}", {"content-type": "application/wasm"}
        await self.client.send(self.client.prepare("POST", path, content, kind))

    async def define(self, name: str, **workflow: object) -> None:
        await self.api("POST", "/components", {"name": name, "version": "1.0.0", **workflow})

    async def start(self, target: str, input: object, **fields: object) -> Any:
        return await self.api("POST", "/runs", {"target": target, "input": input, **fields})

    def caller(
        self, target: str, input: object, output: object, **fields: object
    ) -> Callable[[], Awaitable[Any]]:
        """A function that runs `target` to its end, checks its output, and gives the run."""
        body = {"target": target, "input": input, "wait": True, **fields}
        request = self.client.prepare("POST", "/api/v1/runs", body)
        wanted, what = ("completed", None, output), f"the end of {target}"

        async def call() -> Any:
            run = await self.client.send(request)
            expect((run["status"], run["error"], run["output"]), wanted, what)
            return run

        return call

    async def settled(self, run: Any) -> Any:
        """The run, once it has ended or waits for a person."""
        return await self.api("GET", f"/runs/{run['id']}?wait=true")

    async def cancel(self, run: Any) -> None:
        await self.api("POST", f"/runs/{run['id']}/cancel")
        # A run that waits for a person counts as settled, and may not have heard yet.
        while (status := (await self.settled(run))["status"]) == "waiting_for_input":
            await asyncio.sleep(0.01)
        expect(status, "cancelled", "the status of a cancelled run")
