import { useCallback, useEffect, useState } from "react";
import { type Client, useClient, withQuery } from "./client";
import type { Listing } from "./types";

export interface Loaded<T> {
  data?: T;
  error?: Error;
  reload: () => void;
}
export interface LoadedList<T> extends Loaded<T[]> {
  more?: () => void;
}
type Reader<T> = (client: Client, route: string, signal: AbortSignal) => Promise<T>;

/** The most items that the server gives in one page. */
const LARGEST_PAGE = 500;
const PAGE = 50;

function useReader<T>(route: string | null, read: Reader<T>, every?: number): Loaded<T> {
  const client = useClient();
  const [state, setState] = useState<{ route: string; data?: T; error?: Error }>();
  const [revision, setRevision] = useState(0);
  useEffect(() => {
    if (route === null) return;
    const stop = new AbortController();
    let timer: number | undefined;
    const load = async (): Promise<void> => {
      const result = await read(client, route, stop.signal).then(
        (data) => ({ data, error: undefined }),
        (error: Error) => ({ error }),
      );
      if (stop.signal.aborted) return;
      setState((old) => ({ ...(old?.route === route ? old : {}), route, ...result }));
      schedule();
    };
    const schedule = (): void => {
      if (every) timer = window.setTimeout(() => (document.hidden ? schedule() : void load()), every);
    };
    void load();
    return () => {
      stop.abort();
      clearTimeout(timer);
    };
  }, [client, route, read, every, revision]);
  const reload = useCallback(() => setRevision((old) => old + 1), []);
  return { ...(state?.route === route ? state : {}), reload };
}

const readOne = <T>(client: Client, route: string, signal: AbortSignal): Promise<T> => client.get(route, signal);

/** Gets `route`, and again `every` so many milliseconds. Null gets nothing. */
export function useLoad<T>(route: string | null, every?: number): Loaded<T> {
  return useReader<T>(route, readOne, every);
}

/** Gets the first items of a list, and `more` on request. With `all` it gets every page. */
export function useList<T>(route: string | null, options: { every?: number; all?: boolean } = {}): LoadedList<T> {
  const [wanted, setWanted] = useState(options.all ? Infinity : PAGE);
  const read = useCallback<Reader<Listing<T>>>(
    async (client, from, signal) => {
      const items: T[] = [];
      let trail: string | null | undefined;
      do {
        const $limit = String(Math.min(wanted - items.length, LARGEST_PAGE));
        const page = await client.get<Listing<T>>(withQuery(from, { $limit, $trail: trail }), signal);
        items.push(...page.items);
        trail = page.trail;
      } while (trail && items.length < wanted);
      return { items, trail };
    },
    [wanted],
  );
  const { data, error, reload } = useReader(route, read, options.every);
  return { data: data?.items, error, reload, more: data?.trail ? () => setWanted(wanted + PAGE) : undefined };
}
