import { type ReactNode, useState } from "react";
import { path, useClient, withQuery } from "../../api/client";
import type { Deployed, Grants } from "../../api/types";
import { go } from "../../shell/route";
import { useAttempt } from "../../ui/Action";
import { Alert } from "../../ui/Alert";
import { Dialog } from "../../ui/Dialog";
import { DropZone, UploadProgress } from "../../ui/DropZone";
import { PermissionList, asks } from "./PermissionList";

/** Checks a file, shows what it asks for, and deploys it with what is granted. */
export function Upload(): ReactNode {
  const client = useClient();
  const { isBusy, error, attempt, clear } = useAttempt();
  const [file, setFile] = useState<File>();
  const [identity, setIdentity] = useState({ name: "", version: "" });
  const [share, setShare] = useState(0);
  const [checked, setChecked] = useState<Deployed>();
  const [grants, setGrants] = useState<Grants>({});

  const post = (chosen: File, options: Record<string, string>): Promise<Deployed> => {
    setShare(0);
    const type = /\.ya?ml$/i.test(chosen.name) ? "application/yaml" : chosen.type || "application/octet-stream";
    return client.upload(withQuery("/components", options), chosen, type, setShare);
  };
  const check = (chosen: File, options = {}): void => {
    setFile(chosen);
    void attempt(async () => {
      const result = await post(chosen, { ...options, dry_run: "true" });
      setGrants(result.unchanged ? result.grants : {});
      setChecked(result);
    });
  };
  const deploy = (chosen: File): void =>
    void attempt(async () => {
      const { name, version } = await post(chosen, { ...identity, grants: JSON.stringify(grants) });
      go(path`/components/${name}/${version}`);
    });
  const close = (): void => {
    setFile(undefined);
    setChecked(undefined);
    setIdentity({ name: "", version: "" });
    clear();
  };
  return (
    <>
      <DropZone
        hint="A WebAssembly component, or a workflow in YAML or JSON"
        onFiles={([first]) => first && check(first)}
      />
      {file && (
        <Dialog title={checked ? `Deploy ${checked.name} ${checked.version}` : file.name} onClose={close}>
          {checked && (
            <>
              {checked.manifest.description && <p>{checked.manifest.description}</p>}
              {checked.unchanged && <p>This very version is deployed already.</p>}
              {asks(checked.permissions).length > 0 && <p>It can do only what you tick. You can change this later.</p>}
              <PermissionList
                asked={checked.permissions}
                added={checked.previous_version ? checked.added_permissions : {}}
                grants={grants}
                onChange={setGrants}
              />
            </>
          )}
          {isBusy && <UploadProgress name={file.name} share={share} then={checked ? "Deploying" : "Checking"} />}
          <Alert error={error} />
          {checked && (
            <div className="actions">
              <button className="primary" aria-busy={isBusy} onClick={() => deploy(file)}>
                Deploy
              </button>
            </div>
          )}
          {!checked && error && (
            <details className="section">
              <summary>Give it a name and a version</summary>
              <small>For a file that does not name itself.</small>
              <div className="filters">
                <label className="select">
                  Name
                  <input
                    value={identity.name}
                    onChange={(event) => setIdentity({ ...identity, name: event.target.value })}
                  />
                </label>
                <label className="select">
                  Version
                  <input
                    value={identity.version}
                    onChange={(event) => setIdentity({ ...identity, version: event.target.value })}
                  />
                </label>
                <button onClick={() => check(file, identity)}>Check again</button>
              </div>
            </details>
          )}
        </Dialog>
      )}
    </>
  );
}
