import { useSyncExternalStore } from "react";

function subscribe(notify: () => void): () => void {
  addEventListener("hashchange", notify);
  return () => removeEventListener("hashchange", notify);
}

function decode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

/** The address after the `#`, as the parts of its path and its query. */
export function useRoute(): { parts: string[]; query: URLSearchParams } {
  const [route = "", query] = useSyncExternalStore(subscribe, () => location.hash)
    .slice(1)
    .split("?");
  return { parts: route.split("/").filter(Boolean).map(decode), query: new URLSearchParams(query) };
}

export function go(route: string): void {
  location.hash = route;
}
