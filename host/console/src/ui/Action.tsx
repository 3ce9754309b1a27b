import { type ReactNode, useState } from "react";
import type { Role } from "../api/types";
import { useMay } from "../shell/session";
import { Alert } from "./Alert";
import { Dialog } from "./Dialog";

interface Attempt {
  isBusy: boolean;
  error?: Error;
  attempt: (work: () => Promise<unknown>) => Promise<void>;
  clear: () => void;
}

/** Tracks a request that a person set off: whether it is under way, and why it failed. */
export function useAttempt(): Attempt {
  const [isBusy, setBusy] = useState(false);
  const [error, setError] = useState<Error>();
  const attempt = async (work: () => Promise<unknown>): Promise<void> => {
    if (isBusy) return;
    setBusy(true);
    setError(undefined);
    await work().catch(setError);
    setBusy(false);
  };
  return { isBusy, error, attempt, clear: () => setError(undefined) };
}

interface ActionProps {
  label: string;
  needs: Role;
  look?: "quiet" | "primary" | "quiet danger" | "danger";
  confirm?: string;
  act: () => Promise<unknown>;
}

/** A button that makes a request, after asking if there is a `confirm`. */
export function Action({ label, needs, look, confirm, act }: ActionProps): ReactNode {
  const [isAsking, setAsking] = useState(false);
  const { isBusy, error, attempt, clear } = useAttempt();
  const close = (): void => {
    setAsking(false);
    clear();
  };
  const run = (): void => void attempt(() => act().then(close));
  if (!useMay(needs)) return null;
  return (
    <>
      <button className={look} aria-busy={isBusy} onClick={confirm ? () => setAsking(true) : run}>
        {label}
      </button>
      {(isAsking || error) && (
        <Dialog title={label} onClose={close}>
          {confirm && <p>{confirm}</p>}
          <Alert error={error} />
          {confirm && (
            <div className="actions">
              <button onClick={close}>Go back</button>
              <button className="primary" aria-busy={isBusy} onClick={run}>
                {label}
              </button>
            </div>
          )}
        </Dialog>
      )}
    </>
  );
}
