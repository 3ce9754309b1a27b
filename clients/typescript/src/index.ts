export { Cubby } from "./client.js";
export type { CubbyOptions, DeployOptions, FollowOptions, RunOptions } from "./client.js";
export type { Deployed, InputRequest, Run, RunEvent } from "./client.js";
export { CubbyError, unwrap } from "./error.js";
export type { components, paths } from "./openapi.js";
