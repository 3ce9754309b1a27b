// The controls that choose from what the workspace has.

import type { KeyboardEvent, ReactNode } from "react";
import { strings } from "../api/json";
import { type Loaded, useList } from "../api/load";
import type { Agent, Callable, KnowledgeBase, Model } from "../api/types";
import { dollars } from "../ui/format";
import { option } from "./dialect";
import type { ControlProps } from "./state";

interface Offer {
  id: string;
  detail: string;
}
interface PickerProps<T> extends ControlProps {
  list: Loaded<T[]>;
  offer: (item: T) => Offer | false;
  none: ReactNode;
}

/** An empty filter lets everything through. */
function passes(filter: unknown, own: string[]): boolean {
  return strings(filter).length === 0 || strings(filter).some((it) => own.includes(it));
}

/** On a closed list, an arrow or a letter would add the first item that it came to. */
function openInstead(event: KeyboardEvent<HTMLSelectElement>): void {
  const list = event.currentTarget;
  if (!/^(Arrow.*|\S)$/.test(event.key) || event.ctrlKey || event.metaKey || !("showPicker" in list)) return;
  event.preventDefault();
  list.showPicker();
}

function Picker<T>({ field, value, onChange, aria, list, offer, none }: PickerProps<T>): ReactNode {
  const offers = (list.data ?? []).map(offer).filter((it) => it !== false);
  const chosen = strings(value);
  const options = (of: Offer[]): ReactNode =>
    of.map(({ id, detail }) => (
      <option key={id} value={id}>
        {detail ? `${id} — ${detail.length > 80 ? `${detail.slice(0, 80)}…` : detail}` : id}
      </option>
    ));
  const hint = <small>{list.error?.message ?? (list.data ? offers.length === 0 && none : "Loading…")}</small>;
  if (field.type !== "array") {
    const unlisted = chosen.filter((id) => !offers.some((it) => it.id === id)).map((id) => ({ id, detail: "" }));
    return (
      <>
        <select {...aria} value={chosen[0] ?? ""} onChange={(event) => onChange(event.target.value || undefined)}>
          <option value="">Not chosen</option>
          {options([...unlisted, ...offers])}
        </select>
        {hint}
      </>
    );
  }
  return (
    <>
      {chosen.length > 0 && (
        <ul className="picked">
          {chosen.map((id) => (
            <li key={id}>
              <span>
                {id}
                <small>{offers.find((it) => it.id === id)?.detail}</small>
              </span>
              <button
                type="button"
                className="quiet"
                aria-label={`Remove ${id}`}
                onClick={() => onChange(chosen.filter((it) => it !== id))}
              >
                ✕
              </button>
            </li>
          ))}
        </ul>
      )}
      <select
        {...aria}
        value=""
        onKeyDown={openInstead}
        onChange={(event) => onChange([...chosen, event.target.value])}
      >
        <option value="">Add…</option>
        {options(offers.filter((it) => !chosen.includes(it.id)))}
      </select>
      {hint}
    </>
  );
}

export function ModelPicker(props: ControlProps): ReactNode {
  const type = strings(option(props.field, "modelType"))[0] ?? "chat";
  const offer = ({ id, provider, price, ...model }: Model): Offer | false =>
    model.type === type &&
    passes(option(props.field, "providers"), [provider, provider.replace(/-responses$/, "")]) && {
      id,
      detail:
        option(props.field, "showPricing") !== false && (price?.input || price?.output)
          ? `${provider}, ${dollars(price.input)} in and ${dollars(price.output)} out per million tokens`
          : provider,
    };
  return (
    <Picker
      {...props}
      list={useList<Model>("/models")}
      offer={offer}
      none={
        <>
          No {type} model fits. An admin adds them under <a href="#/models">Models</a>.
        </>
      }
    />
  );
}

export function ToolPicker(props: ControlProps): ReactNode {
  const offer = (it: Callable): Offer | false =>
    it.kind !== "agent" &&
    passes(option(props.field, "categories"), it.categories ?? []) && { id: it.target, detail: it.description };
  return (
    <Picker
      {...props}
      list={useList<Callable>("/tools", { all: true })}
      offer={offer}
      none={
        <>
          No tool fits. Upload one under <a href="#/components">Components</a>.
        </>
      }
    />
  );
}

export function BasePicker(props: ControlProps): ReactNode {
  const offer = (it: KnowledgeBase): Offer => ({ id: it.name, detail: it.description });
  return (
    <Picker
      {...props}
      list={useList<KnowledgeBase>("/knowledge-bases")}
      offer={offer}
      none={
        <>
          There are none yet. Make one under <a href="#/knowledge">Knowledge</a>.
        </>
      }
    />
  );
}

export function AgentPicker(props: ControlProps): ReactNode {
  const offer = (it: Agent): Offer | false => it.workflow !== null && { id: it.name, detail: it.description };
  return (
    <Picker {...props} list={useList<Agent>("/agents", { all: true })} offer={offer} none="There are no agents yet." />
  );
}
