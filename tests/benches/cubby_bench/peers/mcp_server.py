"""The small tool on the official MCP server, with no sandbox. Takes its port and its token."""

import hmac
import socket
import sys
from collections.abc import Awaitable, Callable
from typing import Any

import uvicorn
from mcp.server.mcpserver import MCPServer
from typing_extensions import TypedDict


class Greeting(TypedDict):
    name: str
    count: int


# A plain function would be sent to a thread for each call.
async def echo(name: str, count: int) -> Greeting:
    """Returns its input, counted up by one."""
    return {"name": name, "count": count + 1}


def serve(port: int, token: str) -> None:
    server = MCPServer("peer", log_level="ERROR")
    server.add_tool(echo, name="test_echo_echo")
    app = server.streamable_http_app(json_response=True, stateless_http=True)
    wanted = f"Bearer {token}".encode()

    async def guarded(scope: Any, receive: Any, send: Callable[[Any], Awaitable[None]]) -> None:
        given = dict(scope.get("headers", ())).get(b"authorization", b"")
        if scope["type"] == "lifespan" or hmac.compare_digest(given, wanted):
            await app(scope, receive, send)
        else:
            await send({"type": "http.response.start", "status": 401})
            await send({"type": "http.response.body"})

    config = uvicorn.Config(
        guarded,
        loop="uvloop",
        http="httptools",
        log_level="error",
        access_log=False,
        proxy_headers=False,
        timeout_keep_alive=3600,
    )
    listener = socket.create_server(("127.0.0.1", port))
    print("ready", flush=True)
    uvicorn.Server(config).run([listener])


if __name__ == "__main__":
    serve(int(sys.argv[1]), sys.argv[2])
