import { Failure } from "./failure.ts";
import { request } from "./host.ts";

/** `Response` refuses a body with these, even an empty one. */
const BODILESS_STATUSES = [204, 205, 304];

/**
 * The global `fetch`, except that it rejects with the host's own {@link Failure}, such as `denied`
 * or a retryable `network`. Bodies are sent and received whole.
 */
export async function fetch(input: string | URL | Request, init?: RequestInit): Promise<Response> {
  const outgoing = new Request(input, init);
  const { method, url } = outgoing;
  const headers = [...outgoing.headers];
  const body = new Uint8Array(await outgoing.arrayBuffer());
  const reply = await request((host) => host.http.fetch({ method, url, headers, body }));
  return new Response(BODILESS_STATUSES.includes(reply.status) ? null : reply.body, {
    status: reply.status,
    headers: reply.headers,
  });
}

/** Makes a status of 400 or more the failure `http_status`, retryable for 408, 429 and 5xx. */
export function checkStatus(response: Response): Response {
  const { status } = response;
  if (status < 400) return response;
  const retryable = status === 408 || status === 429 || status >= 500;
  throw new Failure("http_status", `the server answered ${status}`, { retryable });
}
