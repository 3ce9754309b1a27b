import { type ReactNode, useState } from "react";
import type { Role, Schema } from "../api/types";
import { useMay } from "../shell/session";
import { Dialog } from "../ui/Dialog";
import { SchemaForm } from "./SchemaForm";

interface FormButtonProps<T> {
  label: string;
  needs: Role;
  look?: "primary" | "quiet" | "plain";
  schema: Schema;
  initial?: unknown;
  submitLabel: string;
  submit: (value: T) => Promise<unknown>;
}

/** A button that opens a form in a dialog. */
export function FormButton<T>({ label, needs, look = "primary", submit, ...form }: FormButtonProps<T>): ReactNode {
  const [isOpen, setOpen] = useState(false);
  const close = (): void => setOpen(false);
  if (!useMay(needs)) return null;
  return (
    <>
      <button className={look} onClick={() => setOpen(true)}>
        {label}
      </button>
      {isOpen && (
        <Dialog title={label} onClose={close}>
          <SchemaForm<T> {...form} submit={(value) => submit(value).then(close)} />
        </Dialog>
      )}
    </>
  );
}
