import type { ReactNode } from "react";
import { words } from "./format";

const TONES = {
  good: ["completed", "resolved", "active", "granted"],
  bad: ["failed", "denied", "revoked", "error"],
  waiting: ["waiting_for_input", "pending", "sleeping", "warn", "deprecated", "not_granted", "new"],
  busy: ["running", "processing_input", "public"],
};

export function Badge({ status }: { status: string }): ReactNode {
  const tone = Object.entries(TONES).find(([, statuses]) => statuses.includes(status))?.[0] ?? "";
  return <span className={`badge ${tone}`}>{words(status)}</span>;
}
