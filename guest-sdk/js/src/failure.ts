/**
 * Why something did not work. Throw one to fail a step with a code of your own; the host's
 * functions throw them too. Any other uncaught error is a crash, with the code `trap`.
 */
export class Failure extends Error {
  override readonly name = "Failure";
  /** A stable word for programs to match on: up to 64 of `a-z`, `0-9` and `_`. */
  readonly code: string;
  /** Whether a step's `retry` tries again. */
  readonly retryable: boolean;

  constructor(code: string, message: string, options: ErrorOptions & { retryable?: boolean } = {}) {
    super(message, options);
    this.code = code;
    this.retryable = options.retryable ?? false;
  }
}
