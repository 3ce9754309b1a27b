import { type ReactNode, useEffect } from "react";
import type { Loaded } from "../api/load";
import { Alert } from "./Alert";

interface PageProps {
  title: string;
  about?: ReactNode;
  back?: [title: string, href: string];
  actions?: ReactNode;
  children: ReactNode;
}

export function Page({ title, about, back, actions, children }: PageProps): ReactNode {
  useEffect(() => {
    document.title = `${title} · Cubby`;
    // The link that led here has gone with its page, and would leave the keyboard nowhere.
    if (document.activeElement === document.body) document.querySelector("main")?.focus({ preventScroll: true });
  }, [title]);
  return (
    <>
      <div className="heading">
        <div>
          {back && (
            <a className="back" href={back[1]}>
              ← {back[0]}
            </a>
          )}
          <h1>{title}</h1>
          {about && <p>{about}</p>}
        </div>
        <div className="actions">{actions}</div>
      </div>
      {children}
    </>
  );
}

export function Card({
  title,
  actions,
  children,
}: {
  title?: string;
  actions?: ReactNode;
  children: ReactNode;
}): ReactNode {
  return (
    <section className="card">
      {title && (
        <div className="card-title">
          <h2>{title}</h2>
          <div className="actions">{actions}</div>
        </div>
      )}
      {children}
    </section>
  );
}

/** Stands in for an empty list, and says what to do next. */
export function Empty({ children }: { children: ReactNode }): ReactNode {
  return <p className="empty">{children}</p>;
}

/** Shows its children once the data has come, and the error if it has not. */
export function Await<T>({ load, children }: { load: Loaded<T>; children: (data: T) => ReactNode }): ReactNode {
  return (
    <>
      <Alert error={load.error} />
      {load.data !== undefined ? children(load.data) : !load.error && <p className="loading">Loading…</p>}
    </>
  );
}

export function Facts({ of }: { of: Record<string, ReactNode> }): ReactNode {
  return (
    <dl className="facts">
      {Object.entries(of).map(([name, value]) =>
        value ? (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ) : null,
      )}
    </dl>
  );
}
