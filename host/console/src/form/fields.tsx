// Puts the console's controls in place of those of @rjsf/core, which still walks objects and lists.

import { getDefaultRegistry } from "@rjsf/core";
import type { FieldProps, RegistryFieldsType } from "@rjsf/utils";
import { type ReactNode, useContext } from "react";
import { Checkbox, Choice, Json, Numeric, Prompt, Text } from "./controls";
import { controlOf } from "./dialect";
import { AgentPicker, BasePicker, ModelPicker, ToolPicker } from "./pickers";
import { type ControlProps, FormState, problemsAt } from "./state";

const CONTROLS: Record<string, (props: ControlProps) => ReactNode> = {
  text: Text,
  number: Numeric,
  checkbox: Checkbox,
  choice: Choice,
  json: Json,
  promptTemplate: Prompt,
  modelSelector: ModelPicker,
  toolSelector: ToolPicker,
  kbSelector: BasePicker,
  agentSelector: AgentPicker,
};
const REPLACED = ["StringField", "NumberField", "BooleanField", "ArrayField", "ObjectField", "FallbackField"];

function replacing(name: string): (props: FieldProps) => ReactNode {
  const Usual = getDefaultRegistry().fields[name];
  return function Field(props) {
    const {
      schema,
      formData,
      fieldPathId: { $id, path },
      onChange,
      required = false,
    } = props;
    const isInvalid = problemsAt(useContext(FormState).problems, path, true).length > 0;
    const Control = CONTROLS[controlOf(schema) ?? ""];
    if (!Control) return Usual && <Usual {...props} />;
    const aria = {
      id: $id,
      "aria-describedby": `${$id}-help ${$id}-errors`,
      "aria-invalid": isInvalid,
      "aria-required": required,
    };
    return <Control field={schema} value={formData} onChange={(value) => onChange(value, path)} aria={aria} />;
  };
}

export const FIELDS: RegistryFieldsType = Object.fromEntries(REPLACED.map((name) => [name, replacing(name)]));
