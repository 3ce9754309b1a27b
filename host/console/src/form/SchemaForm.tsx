import Form from "@rjsf/core";
import { type ReactNode, useEffect, useId, useMemo, useRef, useState } from "react";
import { ApiError } from "../api/client";
import type { Problem, Schema } from "../api/types";
import { Boundary } from "../shell/Boundary";
import { useAttempt } from "../ui/Action";
import { Alert } from "../ui/Alert";
import { plainSchema } from "./dialect";
import { FIELDS } from "./fields";
import { FormState } from "./state";
import { TEMPLATES } from "./templates";
import { VALIDATOR } from "./validator";

export interface SchemaFormProps<T> {
  schema: Schema;
  initial?: unknown;
  /** Names that prompt templates can use, beside those that they list. */
  variables?: string[];
  submitLabel: string;
  /** Without it the form only shows its value. */
  submit?: (value: T) => Promise<unknown>;
  /** What to say once `submit` has worked, until the next edit. */
  done?: string;
  children?: ReactNode;
}

const NO_PROBLEMS: Problem[] = [];
const DEFAULTS = { emptyObjectFields: "skipEmptyDefaults", arrayMinItems: { populate: "requiredOnly" } } as const;

/** A form from a config schema. The server's objections to its value appear beside the fields. */
export function SchemaForm<T>(props: SchemaFormProps<T>): ReactNode {
  return (
    <Boundary fallback={<Fields {...props} schema={{}} />}>
      <Fields {...props} />
    </Boundary>
  );
}

function Fields<T>({
  schema,
  initial,
  variables = [],
  submitLabel,
  submit,
  done,
  children,
}: SchemaFormProps<T>): ReactNode {
  const id = useId();
  const frame = useRef<HTMLFieldSetElement>(null);
  const plain = useMemo(() => plainSchema(schema), [schema]);
  const [value, setValue] = useState(initial);
  const [isDone, setDone] = useState(false);
  const { isBusy, error, attempt } = useAttempt();
  const problems = error instanceof ApiError ? error.problems : NO_PROBLEMS;
  useEffect(() => frame.current?.querySelector<HTMLElement>("[aria-invalid=true]")?.focus(), [problems]);

  const send = (): void => {
    // What can't be read never reached the value, so the server could not object to it.
    const inputs = [...(frame.current?.querySelectorAll<HTMLInputElement>("input, textarea") ?? [])];
    const unread = inputs.find((it) => it.validity.customError || it.validity.badInput);
    if (unread) return void unread.reportValidity();
    setDone(false);
    void attempt(async () => {
      await submit?.((value === undefined ? (plain.type === "boolean" ? false : {}) : value) as T);
      setDone(true);
    });
  };
  return (
    <FormState value={{ root: value, problems, variables }}>
      <fieldset ref={frame} disabled={!submit} onInput={() => setDone(false)}>
        <Form
          idPrefix={id}
          idSeparator="/"
          schema={plain}
          formData={value}
          validator={VALIDATOR}
          fields={FIELDS}
          templates={TEMPLATES}
          experimental_defaultFormStateBehavior={DEFAULTS}
          noHtml5Validate
          onChange={(event) => setValue(event.formData)}
          onSubmit={send}
        >
          {children}
          <Alert error={error} />
          <div className="actions submit">
            {submit && (
              <button className="primary" aria-busy={isBusy}>
                {submitLabel}
              </button>
            )}
            <span role="status">{isDone && done}</span>
          </div>
        </Form>
      </fieldset>
    </FormState>
  );
}
