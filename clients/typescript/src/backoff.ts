import { CubbyError } from "./error.js";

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
    // `fetch` reports every network failure as a TypeError.
    const passing =
      error instanceof CubbyError
        ? GATEWAY_STATUSES.includes(error.status)
        : error instanceof TypeError;
    if (!passing || this.#pauses === MOST_PAUSES) throw error;
    await this.#sleep(FIRST_DELAY_MS * 2 ** this.#pauses++);
    this.#signal?.throwIfAborted();
    this.#attemptedAt = Date.now();
  }

  #sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.#signal?.removeEventListener("abort", wake);
        resolve();
      };
      const timer = setTimeout(wake, ms);
      this.#signal?.addEventListener("abort", wake);
    });
  }
}
