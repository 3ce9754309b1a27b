import type { components } from "./openapi.js";

type ProblemDetails = components["schemas"]["ProblemDetails"];

/** The server refused a request. A run that fails is not one of these: see its `error`. */
export class CubbyError extends Error {
  override readonly name = "CubbyError";
  /** The HTTP status. */
  readonly status: number;
  /** A stable word for the kind of error. `http_status` if a proxy answered, and not Cubby. */
  readonly code: string;
  /** The fields at fault. */
  readonly errors: ProblemDetails["errors"];

  constructor(status: number, body: unknown) {
    const problem: Partial<ProblemDetails> = typeof body === "object" && body ? body : {};
    super(problem.detail ?? `the server answered ${status}`);
    this.status = status;
    this.code = problem.code ?? "http_status";
    this.errors = problem.errors ?? [];
  }
}

/** The data of a reply from `cubby.api`. Throws a {@link CubbyError} if it is an error. */
export function unwrap<T>(reply: { data?: T; error?: unknown; response: Response }): T {
  if (!reply.response.ok) throw new CubbyError(reply.response.status, reply.error);
  return reply.data as T;
}
