import type { ReactNode } from "react";
import type { LoadedList } from "../api/load";
import { Await, Empty } from "./Page";

interface TableProps<T> {
  label: string;
  list: LoadedList<T>;
  rowKey: (item: T) => string;
  columns: Record<string, (item: T) => ReactNode>;
  actions?: (item: T) => ReactNode;
  empty: ReactNode;
}

export function Table<T>({ label, list, rowKey, columns, actions, empty }: TableProps<T>): ReactNode {
  return (
    <Await load={list}>
      {(items) =>
        items.length === 0 ? (
          <Empty>{empty}</Empty>
        ) : (
          <>
            <div className="table" role="group" aria-label={label} tabIndex={0}>
              <table>
                <thead>
                  <tr>
                    {Object.keys(columns).map((name) => (
                      <th key={name}>{name}</th>
                    ))}
                    {actions && (
                      <th>
                        <span className="unseen">Actions</span>
                      </th>
                    )}
                  </tr>
                </thead>
                <tbody>
                  {items.map((item) => (
                    <tr key={rowKey(item)}>
                      {Object.entries(columns).map(([name, cell]) => (
                        <td key={name}>{cell(item)}</td>
                      ))}
                      {actions && (
                        <td>
                          <div className="actions">{actions(item)}</div>
                        </td>
                      )}
                    </tr>
                  ))}
                </tbody>
              </table>
            </div>
            {list.more && (
              <button className="more" onClick={list.more}>
                Show more
              </button>
            )}
          </>
        )
      }
    </Await>
  );
}
