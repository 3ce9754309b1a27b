import { ApiError, UnreachableError } from "./error.js";

const FIRST_DELAY_MS = 100;
/** With delays that double, these take about 25 seconds. */
const MOST_PAUSES = 8;
/** A request that lasted this long had reached the server, and was cut off by a timeout. */
const HEALTHY_MS = 20_000;
const GATEWAY_STATUSES = [502, 503, 504];

/** Paces the attempts to get back to a server that has gone away, as it does in a restart. */
export class Backoff {
  readonly #signal: AbortSignal | undefined;
  #pauses = 0;
  #attemptedAt = Date.now();

  constructor(signal: AbortSignal | undefined) {
    this.#signal = signal;
  }

  reset(): void {
    this.#pauses = 0;
  }

  /** Waits before the next attempt, or throws `error` if there should be none. */
  async pause(error: unknown): Promise<void> {
    this.#signal?.throwIfAborted();
    if (Date.now() - this.#attemptedAt > HEALTHY_MS) this.reset();
    const passing =
      error instanceof UnreachableError ||
      (error instanceof ApiError && GATEWAY_STATUSES.includes(error.status));
    if (!passing || this.#pauses === MOST_PAUSES) throw error;
    await sleep(FIRST_DELAY_MS * 2 ** this.#pauses++, this.#signal);
    this.#attemptedAt = Date.now();
  }
}

/** Waits, or throws the signal's reason as soon as it has one. */
export async function sleep(ms: number, signal: AbortSignal | undefined): Promise<void> {
  signal?.throwIfAborted();
  await new Promise<void>((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, ms);
    signal?.addEventListener("abort", wake);
  });
  signal?.throwIfAborted();
}
