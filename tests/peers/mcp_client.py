"""Uses Cubby through the `mcp` package's client, and prints what it got as JSON.

Usage: python mcp_client.py auto|legacy URL KEY, or auto|legacy CUBBY
"""

import asyncio
import json
import os
import sys

import httpx2
from mcp import Client, StdioServerParameters
from mcp.client.streamable_http import streamable_http_client


async def main(mode, where, key=None):
    if key:
        http = httpx2.AsyncClient(headers={"Authorization": f"Bearer {key}"}, timeout=100)
        server = streamable_http_client(where, http_client=http)
    else:
        server = StdioServerParameters(command=where, args=["mcp"], env=dict(os.environ))
    async with Client(server, mode=mode) as client:
        tools = {tool.name: tool for tool in (await client.list_tools()).tools}
        # The client checks a result against the schema that the tool was listed with.
        counted = await client.call_tool("test_echo_echo", {"name": "a", "count": 1})
        namesake = await client.call_tool("test_probe_echo", {"value": "b"})
        refused = await client.call_tool("test_echo_echo", {})
        waiting = (await client.call_tool("agent_asker", {})).structured_content
        answer = {"request_id": waiting["input_requests"][0]["id"], "answer": "yes"}
        answered = await client.call_tool("cubby_answer", answer)
        seen = {
            "revision": client.protocol_version,
            "required": tools["test_echo_echo"].input_schema["required"],
            "results": [counted.structured_content, namesake.content[0].text],
            "refused": refused.is_error,
            "waited": [waiting["status"], answered.content[0].text],
        }
        print(json.dumps(seen))


asyncio.run(main(*sys.argv[1:]))
