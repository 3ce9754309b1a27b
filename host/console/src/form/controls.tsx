import { type ReactNode, useContext, useRef, useState } from "react";
import { strings } from "../api/json";
import { option } from "./dialect";
import { type ControlProps, FormState } from "./state";

const INPUT_TYPES = new Map([
  ["password", "password"],
  ["email", "email"],
  ["uri", "url"],
  ["date", "date"],
  ["time", "time"],
]);
const textOf = (value: unknown): string => (typeof value === "string" ? value : "");
const numberOf = (value: unknown): number | undefined => (typeof value === "number" ? value : undefined);

export function Text(props: ControlProps): ReactNode {
  const { field, value, onChange, aria } = props;
  if (field.format === "date-time") return <DateTime {...props} />;
  // An emptied field that was left out would get its default back.
  const set = (text: string): void => onChange(text || (field.default ? "" : undefined));
  if (field.format === "textarea" || field["ui:widget"] === "textarea") {
    return <textarea {...aria} rows={4} value={textOf(value)} onChange={(event) => set(event.target.value)} />;
  }
  const type = INPUT_TYPES.get(String(field.format)) ?? "text";
  return (
    <input
      {...aria}
      type={type}
      autoComplete={type === "password" ? "new-password" : "off"}
      value={textOf(value)}
      onChange={(event) => set(event.target.value)}
    />
  );
}

/** Shows local time, and gives RFC 3339. */
function DateTime({ value, onChange, aria }: ControlProps): ReactNode {
  const time = new Date(textOf(value));
  const local = isNaN(+time) ? "" : new Date(+time - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
  return (
    <input
      {...aria}
      type="datetime-local"
      defaultValue={local}
      onChange={(event) => onChange(new Date(event.target.value).toJSON() ?? undefined)}
    />
  );
}

export function Numeric({ field, value, onChange, aria }: ControlProps): ReactNode {
  const [min, max] = [numberOf(field.minimum), numberOf(field.maximum)];
  const step = numberOf(field.multipleOf) ?? (field.type === "integer" ? 1 : undefined);
  const set = (text: string): void => onChange(text === "" ? undefined : Number(text));
  if (field["ui:widget"] !== "slider" || min === undefined || max === undefined) {
    return (
      <input
        {...aria}
        type="number"
        min={min}
        max={max}
        step={step ?? "any"}
        placeholder={numberOf(field.default)?.toString()}
        value={numberOf(value) ?? ""}
        onChange={(event) => set(event.target.value)}
      />
    );
  }
  return (
    <div className="slider">
      <input
        {...aria}
        aria-required={undefined}
        type="range"
        min={min}
        max={max}
        step={step ?? (max - min) / 100}
        value={numberOf(value) ?? min}
        onChange={(event) => set(event.target.value)}
      />
      <span>{numberOf(value) ?? "Not set"}</span>
    </div>
  );
}

export function Checkbox({ value, onChange, aria }: ControlProps): ReactNode {
  return (
    <input
      {...aria}
      aria-required={undefined}
      type="checkbox"
      checked={value === true}
      onChange={(event) => onChange(event.target.checked)}
    />
  );
}

export function Choice({ field, value, onChange, aria }: ControlProps): ReactNode {
  const [values, labels] = [[field.enum].flat(), [field.enumLabels].flat()];
  const chosen = values.findIndex((it) => JSON.stringify(it) === JSON.stringify(value));
  return (
    <select {...aria} value={chosen} onChange={(event) => onChange(values[Number(event.target.value)])}>
      {(chosen < 0 || field.default === undefined) && <option value={-1}>Choose…</option>}
      {values.map((it, index) => (
        <option key={index} value={index}>
          {textOf(labels[index]) || textOf(it) || JSON.stringify(it)}
        </option>
      ))}
    </select>
  );
}

export function Json({ value, onChange, aria }: ControlProps): ReactNode {
  const read = (area: HTMLTextAreaElement): void => {
    try {
      onChange(area.value.trim() ? JSON.parse(area.value) : undefined);
      area.setCustomValidity("");
    } catch {
      area.setCustomValidity("This is not JSON. Text needs double quotes around it.");
    }
  };
  const [initial] = useState(() => JSON.stringify(value, null, 2));
  return (
    <textarea
      {...aria}
      className="code"
      rows={3}
      placeholder="JSON"
      spellCheck={false}
      defaultValue={initial}
      onChange={(event) => read(event.target)}
    />
  );
}

export function Prompt({ field, value, onChange, aria }: ControlProps): ReactNode {
  const area = useRef<HTMLTextAreaElement>(null);
  const names = new Set([...strings(option(field, "variables")), ...useContext(FormState).variables]);
  const insert = (name: string): void => {
    if (!area.current) return;
    area.current.setRangeText(`{{${name}}}`, area.current.selectionStart, area.current.selectionEnd, "end");
    area.current.focus();
    onChange(area.current.value);
  };
  return (
    <>
      <textarea
        {...aria}
        ref={area}
        rows={5}
        value={textOf(value)}
        onChange={(event) => onChange(event.target.value)}
      />
      {names.size > 0 && (
        <div className="chips">
          <small>Insert</small>
          {[...names].map((name) => (
            <button key={name} type="button" onClick={() => insert(name)}>{`{{${name}}}`}</button>
          ))}
        </div>
      )}
    </>
  );
}
