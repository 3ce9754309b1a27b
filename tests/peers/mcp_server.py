"""An MCP server on loopback, made with the `mcp` package."""

import socket

import uvicorn
from mcp.server.mcpserver import Context, MCPServer

server = MCPServer("peer")


@server.tool()
def add_up(numbers: list[int]) -> int:
    """Adds numbers."""
    return sum(numbers)


@server.tool()
def whoami(context: Context) -> str:
    """Returns the caller's token, and its length."""
    token = context.request_context.request.headers["authorization"]
    return f"{len(token)} {token}"


listener = socket.create_server(("127.0.0.1", 0))
print(f"serving at http://127.0.0.1:{listener.getsockname()[1]}/mcp", flush=True)
uvicorn.Server(uvicorn.Config(server.streamable_http_app(), log_level="warning")).run([listener])
