import type { ReactNode } from "react";
import { asText } from "./format";

/** Any JSON, as text. It can take the focus because it may scroll. */
export function Value({ label, value }: { label?: string; value: unknown }): ReactNode {
  if (value === undefined) return null;
  return (
    <figure className="value">
      {label && <figcaption>{label}</figcaption>}
      <pre tabIndex={0}>{asText(value)}</pre>
    </figure>
  );
}
