export { Cubby } from "./client.js";
export type { DeployOptions, EventsOptions, RunOptions } from "./client.js";
export type { Deployed, InputRequest, Run, RunEvent } from "./client.js";
export {
  ApiError,
  ConflictError,
  CubbyError,
  ForbiddenError,
  InvalidRequestError,
  NotFoundError,
  RateLimitedError,
  RunFailedError,
  UnauthorizedError,
  UnreachableError,
  unwrap,
} from "./error.js";
export type { components, paths } from "./openapi.js";
export type { CubbyOptions } from "./settings.js";
