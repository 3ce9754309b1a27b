// How fields, sections and lists are laid out. Titles and help are only ever text.

import type {
  ArrayFieldItemTemplateProps,
  ArrayFieldTemplateProps,
  FieldTemplateProps,
  ObjectFieldTemplateProps,
} from "@rjsf/utils";
import { Fragment, type ReactNode, useContext, useEffect, useRef } from "react";
import { dig, strings } from "../api/json";
import { sentence, words } from "../ui/format";
import { controlOf, isVisible } from "./dialect";
import { FormState, problemsAt } from "./state";

function FieldTemplate({ id, schema, required, children, fieldPathId: { path } }: FieldTemplateProps): ReactNode {
  const { problems } = useContext(FormState);
  const section = useRef<HTMLDetailsElement>(null);
  useEffect(() => {
    if (section.current && problemsAt(problems, path, true).length) section.current.open = true;
  }, [problems, path]);

  const control = controlOf(schema);
  const key = path.at(-1) ?? "value";
  const title =
    typeof key === "number"
      ? `${schema.title ?? words(String(path.at(-2) ?? "item"))} ${key + 1}`
      : (schema.title ?? words(key));
  const help = (
    <small id={`${id}-help`}>
      {strings([schema.description, dig(schema, "helpText")])
        .filter((it) => it !== title)
        .join(" ")}
    </small>
  );
  const errors = (
    <div id={`${id}-errors`} className="errors">
      {problemsAt(problems, path, control !== undefined).map((it, index) => (
        <p key={index}>{sentence(it.message)}</p>
      ))}
    </div>
  );
  if (control) {
    return (
      <div className={`field ${control}-field`}>
        <label htmlFor={id} className={required && control !== "checkbox" ? "required" : undefined}>
          {title}
        </label>
        {help}
        {children}
        {errors}
      </div>
    );
  }
  const cases = (schema.oneOf ?? schema.anyOf) && (
    <label className="unseen" htmlFor={`${id}__${schema.oneOf ? "oneof" : "anyof"}_select`}>
      Kind of {title}
    </label>
  );
  if (path.length === 0)
    return (
      <>
        {cases}
        {children}
        {errors}
      </>
    );
  if (schema.type === "array" || typeof key === "number") {
    return (
      <fieldset className="field">
        <legend>{title}</legend>
        {help}
        {cases}
        {children}
        {errors}
      </fieldset>
    );
  }
  return (
    <details className="section" ref={section} open>
      <summary>{title}</summary>
      {help}
      {cases}
      {children}
      {errors}
    </details>
  );
}

function ObjectFieldTemplate({ properties, schema, formData }: ObjectFieldTemplateProps): ReactNode {
  const { root } = useContext(FormState);
  return (
    <div className="fields">
      {properties
        .filter((it) => isVisible(it.name, schema, formData, root))
        .map((it) => (
          <Fragment key={it.name}>{it.content}</Fragment>
        ))}
    </div>
  );
}

function ArrayFieldTemplate({ items, canAdd, onAddClick }: ArrayFieldTemplateProps): ReactNode {
  return (
    <div className="list">
      {items}
      {canAdd && (
        <button type="button" onClick={onAddClick}>
          Add
        </button>
      )}
    </div>
  );
}

function ArrayFieldItemTemplate({ children, index, buttonsProps: buttons }: ArrayFieldItemTemplateProps): ReactNode {
  return (
    <div className="item">
      {children}
      <button
        type="button"
        className="quiet"
        aria-label={`Move item ${index + 1} up`}
        disabled={!buttons.hasMoveUp}
        onClick={buttons.onMoveUpItem}
      >
        ↑
      </button>
      <button type="button" className="quiet" aria-label={`Remove item ${index + 1}`} onClick={buttons.onRemoveItem}>
        ✕
      </button>
    </div>
  );
}

export const TEMPLATES = { FieldTemplate, ObjectFieldTemplate, ArrayFieldTemplate, ArrayFieldItemTemplate };
