import { createContext } from "react";
import { pointerKeys } from "../api/json";
import type { Problem } from "../api/types";

/** What any field may need to know of its whole form. */
export const FormState = createContext<{ root: unknown; problems: Problem[]; variables: string[] }>({
  root: undefined,
  problems: [],
  variables: [],
});

/** The problems at `path`, and if `deep` those below it. */
export function problemsAt(problems: Problem[], path: (string | number)[], deep: boolean): Problem[] {
  return problems.filter((problem) => {
    const keys = pointerKeys(problem.path);
    return (deep || keys.length === path.length) && path.every((key, index) => String(key) === keys[index]);
  });
}

export interface ControlProps {
  field: Record<string, unknown>;
  value: unknown;
  onChange: (value: unknown) => void;
  /** Ties the element to its label, its help and its errors. */
  aria: { id: string; "aria-describedby": string; "aria-invalid": boolean; "aria-required": boolean };
}
