import type { components } from "./openapi.js";

type Schemas = components["schemas"];

/** Anything that went wrong with a server or a run. */
export class CubbyError extends Error {
  override readonly name: string = "CubbyError";
}

/** No whole answer came. The request may have been carried out all the same. */
export class UnreachableError extends CubbyError {
  override readonly name = "UnreachableError";
}

/** A run failed or was cancelled. */
export class RunFailedError extends CubbyError {
  override readonly name = "RunFailedError";
  readonly run: Schemas["Run"];
  /** That of its error. */
  readonly code: string;

  constructor(run: Schemas["Run"]) {
    const { code, message } = run.error ?? { code: run.status, message: "no reason was given" };
    super(`run ${run.id} ended with ${code}: ${message}`);
    this.run = run;
    this.code = code;
  }
}

/** The server refused a request. */
export class ApiError extends CubbyError {
  override readonly name: string = "ApiError";

  constructor(
    /** The HTTP status. */
    readonly status: number,
    /** A stable word for the kind of error. `http_status` if a proxy answered, and not Cubby. */
    readonly code: string,
    /** What failed, and what to do next. */
    readonly detail: string,
    /** The fields at fault. */
    readonly errors: Schemas["Problem"][] = [],
    /** The seconds to wait before trying again, if the server says. */
    readonly retryAfter: number | undefined = undefined,
  ) {
    super(`${code}: ${detail}${errors.map((it) => `\n  ${it.path}: ${it.message}`).join("")}`);
  }
}

/** 400: something in the request is wrong, and `errors` may say where. */
export class InvalidRequestError extends ApiError {
  override readonly name = "InvalidRequestError";
}

/** 401: the key is unknown, expired or revoked. */
export class UnauthorizedError extends ApiError {
  override readonly name = "UnauthorizedError";
}

/** 403: the key does not allow this. */
export class ForbiddenError extends ApiError {
  override readonly name = "ForbiddenError";
}

/** 404: there is no such thing in the key's workspace. */
export class NotFoundError extends ApiError {
  override readonly name = "NotFoundError";
}

/** 409: it can't be done in the present state, as with a request that is answered already. */
export class ConflictError extends ApiError {
  override readonly name = "ConflictError";
}

/** 429: a rate limit or a quota is used up. */
export class RateLimitedError extends ApiError {
  override readonly name = "RateLimitedError";
}

const BY_STATUS: Record<number, typeof ApiError> = {
  400: InvalidRequestError,
  401: UnauthorizedError,
  403: ForbiddenError,
  404: NotFoundError,
  409: ConflictError,
  429: RateLimitedError,
};

/** The error for a response, which may be a proxy's and not the server's own. */
function refusal({ status, headers }: Response, body: unknown): ApiError {
  const { code, detail, errors } = (body ?? {}) as Partial<Schemas["ProblemDetails"]>;
  const seconds = headers.get("retry-after") ?? "";
  const retryAfter = /^\d+$/.test(seconds) ? Number(seconds) : undefined;
  const Kind = BY_STATUS[status] ?? ApiError;
  return code === undefined || detail === undefined
    ? new Kind(status, "http_status", `the server answered ${status}`, [], retryAfter)
    : new Kind(status, code, detail, errors, retryAfter);
}

/** What a call on `cubby.api` gives. */
export interface Reply<T> {
  data?: T;
  error?: unknown;
  response: Response;
}

/** The data of a reply from `cubby.api`. Throws an {@link ApiError} if it is an error. */
export function unwrap<T>(reply: Reply<T>): T {
  if (!reply.response.ok) throw refusal(reply.response, reply.error);
  return reply.data as T;
}
