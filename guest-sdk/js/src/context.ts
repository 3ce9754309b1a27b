import { host } from "./host.ts";

/** Where in a run this call stands. */
export const context = {
  /** The id of the run. */
  get runId(): string {
    return host().context.runId();
  },
  /** The thread that the run belongs to, if any. */
  get threadId(): string | undefined {
    return host().context.threadId();
  },
  /** The name of the step. */
  get step(): string {
    return host().context.step();
  },
  /** Which attempt this is, counted from 1. */
  get attempt(): number {
    return host().context.attempt();
  },
  /** The same on every attempt at this step, also after a crash, and different for any other. */
  get idempotencyKey(): string {
    return host().context.idempotencyKey();
  },
};
