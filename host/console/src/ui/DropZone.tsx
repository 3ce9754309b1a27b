import { type ReactNode, useState } from "react";

interface DropZoneProps {
  hint: string;
  multiple?: boolean;
  onFiles: (files: File[]) => void;
}

export function DropZone({ hint, multiple, onFiles }: DropZoneProps): ReactNode {
  const [isOver, setOver] = useState(false);
  return (
    <label
      className={isOver ? "drop over" : "drop"}
      onDragOver={(event) => {
        event.preventDefault();
        setOver(true);
      }}
      onDragLeave={() => setOver(false)}
      onDrop={(event) => {
        event.preventDefault();
        setOver(false);
        onFiles([...event.dataTransfer.files]);
      }}
    >
      <strong>{multiple ? "Drop files here, or choose some" : "Drop a file here, or choose one"}</strong>
      <small>{hint}</small>
      <input
        className="unseen"
        type="file"
        multiple={multiple}
        onChange={({ target }) => {
          onFiles([...(target.files ?? [])]);
          target.value = "";
        }}
      />
    </label>
  );
}

/** How much of a file has gone. Once all of it has, the server is at work on it: `then`. */
export function UploadProgress({ name, share, then }: { name: string; share: number; then: string }): ReactNode {
  return (
    <label className="progress">
      {share < 1 ? "Uploading" : then} {name}…
      <progress value={share < 1 ? share : undefined} />
    </label>
  );
}
