import { type ReactNode, useRef, useState } from "react";

/** Text to take elsewhere. Over plain HTTP there is no clipboard, so the text is selected too. */
export function Copy({ label, text }: { label: string; text: string }): ReactNode {
  const input = useRef<HTMLInputElement>(null);
  const [isCopied, setCopied] = useState(false);
  const copy = (): void => {
    input.current?.select();
    navigator.clipboard?.writeText(text).then(
      () => setCopied(true),
      () => setCopied(false),
    );
  };
  return (
    <div className="copy">
      <label>
        {label}
        <input ref={input} readOnly value={text} />
      </label>
      <button onClick={copy} onBlur={() => setCopied(false)}>
        {isCopied ? "Copied" : "Copy"}
      </button>
    </div>
  );
}
