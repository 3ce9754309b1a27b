// A scripted model, in the form of OpenAI's Chat Completions.

import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";

/** `script` gets the request, and yields the deltas of the reply. */
export async function startModel(script) {
  const server = createServer(async (request, response) => {
    const body = await json(request);
    const usage = { prompt_tokens: 420, completion_tokens: 36 };
    response.setHeader("content-type", "text/event-stream");
    const send = (chunk) => response.write(`data: ${JSON.stringify(chunk)}\n\n`);
    let finish_reason = "stop";
    for await (const delta of script(body)) {
      if (delta.tool_calls) finish_reason = "tool_calls";
      send({ choices: [{ index: 0, delta }] });
    }
    send({ choices: [{ index: 0, delta: {}, finish_reason }], usage });
    response.end("data: [DONE]\n\n");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { url: `http://127.0.0.1:${server.address().port}/v1`, stop: () => server.close().closeAllConnections() };
}

export function callOf(tool, input) {
  return {
    tool_calls: [
      {
        index: 0,
        id: "call_1",
        type: "function",
        function: { name: tool.function.name, arguments: JSON.stringify(input) },
      },
    ],
  };
}
