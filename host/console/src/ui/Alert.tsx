import type { ReactNode } from "react";
import { sentence } from "./format";

export function Alert({ error }: { error?: { message: string } | null }): ReactNode {
  return error ? (
    <p className="alert" role="alert">
      {sentence(error.message)}
    </p>
  ) : null;
}
