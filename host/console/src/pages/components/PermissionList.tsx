import type { ReactNode } from "react";
import type { Grants, Permissions } from "../../api/types";
import { Badge } from "../../ui/Badge";

const SWITCHES = { kv: "Keep data of its own", models: "Call models", knowledge: "Search knowledge bases" };
const LISTS = {
  net: "Send requests to",
  secrets: "Use, without seeing it, the secret",
  reveal: "Read the value of the secret",
};

interface Ask {
  text: string;
  isIn: (grants: Grants) => boolean;
  toggled: (grants: Grants) => Grants;
}

/** Each thing that is asked for and can be granted here. */
export function asks(permissions: Permissions): Ask[] {
  const switches = (Object.keys(SWITCHES) as (keyof typeof SWITCHES)[])
    .filter((key) => permissions[key])
    .map((key): Ask => ({
      text: SWITCHES[key],
      isIn: (grants) => grants[key] === true,
      toggled: (grants) => ({ ...grants, [key]: !grants[key] }),
    }));
  const lists = (Object.keys(LISTS) as (keyof typeof LISTS)[]).flatMap((key) =>
    (permissions[key] ?? []).map((name): Ask => {
      const isIn = (grants: Grants): boolean => grants[key]?.includes(name) ?? false;
      const others = (grants: Grants): string[] => grants[key]?.filter((it) => it !== name) ?? [];
      return {
        text: `${LISTS[key]} ${name === "*" ? "any public host" : name}`,
        isIn,
        toggled: (grants) => ({ ...grants, [key]: isIn(grants) ? others(grants) : [...others(grants), name] }),
      };
    }),
  );
  return [...lists, ...switches];
}

interface PermissionListProps {
  asked: Permissions;
  added?: Permissions;
  grants: Grants;
  onChange?: (grants: Grants) => void;
}

export function PermissionList({ asked, added = {}, grants, onChange }: PermissionListProps): ReactNode {
  const all = asks(asked);
  // A grant from the command line may be narrower than what is asked for. It is listed as it stands.
  const narrower = asks(grants).filter((it) => !all.some((ask) => ask.text === it.text));
  return (
    <div className="permissions">
      {all.length === 0 && !asked.files && <p>It asks for no permissions.</p>}
      {[...all, ...narrower].map(({ text, isIn, toggled }) => (
        <label key={text}>
          <input
            type="checkbox"
            checked={isIn(grants)}
            disabled={!onChange}
            onChange={() => onChange?.(toggled(grants))}
          />
          {text} {asks(added).some((it) => it.text === text) && <Badge status="new" />}
        </label>
      ))}
      {asked.files && (
        <p>
          It asks to {asked.files} files. Grant a folder with <code>cubby component grant</code>.
        </p>
      )}
      {!!asked.calls?.length && <small>It calls {asked.calls.join(", ")}.</small>}
    </div>
  );
}
