"""Answers `POST /effect` at once, and a chat in OpenAI's form after a delay. Takes its port."""

import asyncio
import contextlib
import json
import sys

import uvloop

from ..client import content_length

MODEL_SECONDS = 0.5
MODEL_SAYS = "Done."

_EVENTS = (
    json.dumps({"choices": [{"index": 0, "delta": {"content": MODEL_SAYS}}]}),
    json.dumps({"choices": [], "usage": {"prompt_tokens": 10, "completion_tokens": 2}}),
    "[DONE]",
)


def response(kind: str, body: str) -> bytes:
    head = f"HTTP/1.1 200 OK\r\ncontent-type: {kind}\r\ncontent-length: {len(body)}"
    return f"{head}\r\n\r\n{body}".encode()


async def serve(port: int) -> None:
    posts = 0
    done = response("application/json", "true")
    chat = response("text/event-stream", "".join(f"data: {it}\n\n" for it in _EVENTS))

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        nonlocal posts
        with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                head = (await reader.readuntil(b"\r\n\r\n")).lower()
                await reader.readexactly(content_length(head))
                if head.startswith(b"get /count "):
                    writer.write(response("application/json", str(posts)))
                    posts = 0
                    continue
                posts += head.startswith(b"post ")
                is_chat = head.startswith(b"post /v1/chat/completions ")
                if is_chat:
                    await asyncio.sleep(MODEL_SECONDS)
                writer.write(chat if is_chat else done)
        writer.close()

    server = await asyncio.start_server(converse, "127.0.0.1", port, backlog=1024)
    print("ready", flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    uvloop.run(serve(int(sys.argv[1])))
