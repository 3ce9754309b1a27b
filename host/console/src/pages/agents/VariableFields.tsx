import type { ReactNode } from "react";
import { dig, isObject, strings } from "../../api/json";
import { option } from "../../form/dialect";

/** The host has values for these. */
const BUILT_IN = ["agentName", "agentDescription", "agentDid"];

/** The variables that the prompt templates anywhere in a schema list. */
function declared(schema: unknown): string[] {
  if (isObject(schema) && dig(schema, "type") === "promptTemplate") return strings(option(schema, "variables"));
  return typeof schema === "object" && schema !== null ? Object.values(schema).flatMap(declared) : [];
}

interface VariableFieldsProps {
  schema: unknown;
  values: Record<string, string>;
  onChange: (values: Record<string, string>) => void;
}

/** Asks for the values of a schema's prompt variables. A prompt that uses one can't be saved without it. */
export function VariableFields({ schema, values, onChange }: VariableFieldsProps): ReactNode {
  const names = [...new Set(declared(schema))].filter((name) => !BUILT_IN.includes(name));
  if (names.length === 0) return null;
  return (
    <details className="section" open>
      <summary>Prompt variables</summary>
      <small>All the agent's variants share these.</small>
      <div className="fields">
        {names.map((name) => (
          <label key={name} className="field">
            {name}
            <input
              value={strings(dig(values, name)).join("")}
              onChange={(event) => onChange({ ...values, [name]: event.target.value })}
            />
          </label>
        ))}
      </div>
    </details>
  );
}
