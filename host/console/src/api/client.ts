import { createContext, useContext } from "react";
import type { Problem } from "./types";

const PREFIX = "/api/v1";

/** A refusal by the server, or no reply at all (status 0). */
export class ApiError extends Error {
  constructor(
    message: string,
    readonly status = 0,
    readonly problems: Problem[] = [],
  ) {
    super(message);
  }
}

const unreachable = (): ApiError => new ApiError("The server can't be reached. Check your connection and try again.");

/** Builds a path, escaping what is put into it. */
export function path(parts: TemplateStringsArray, ...values: string[]): string {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

/** Adds the parameters that have a value to a path. */
export function withQuery(base: string, parameters: Record<string, string | null | undefined>): string {
  const query = new URLSearchParams(
    Object.entries(parameters).flatMap(([name, value]) => (value ? [[name, value]] : [])),
  );
  return query.size ? `${base}${base.includes("?") ? "&" : "?"}${query}` : base;
}

/** The API as one caller sees it: a member in a workspace, or a visitor with a token. */
export class Client {
  constructor(
    private readonly headers: Record<string, string>,
    private readonly onSignedOut?: () => void,
  ) {}

  async open(route: string, init: RequestInit = {}): Promise<Response> {
    const response = await fetch(PREFIX + route, { ...init, headers: { ...this.headers, ...init.headers } }).catch(
      () => {
        throw unreachable();
      },
    );
    if (!response.ok) throw this.refusal(response.status, await response.text());
    return response;
  }

  async get<T>(route: string, signal?: AbortSignal): Promise<T> {
    return (await this.open(route, { signal })).json();
  }

  async send<T>(method: "POST" | "PUT" | "PATCH" | "DELETE", route: string, body: unknown = {}): Promise<T> {
    const response = await this.open(route, {
      method,
      headers: { "Content-Type": "application/json" },
      body: method === "DELETE" ? undefined : JSON.stringify(body),
    });
    return JSON.parse((await response.text()) || "null");
  }

  /** Posts a file. Unlike `fetch`, XMLHttpRequest tells how much of it has gone. */
  upload<T>(route: string, file: File, type: string, onProgress: (share: number) => void): Promise<T> {
    return new Promise((resolve, reject) => {
      const request = new XMLHttpRequest();
      request.open("POST", PREFIX + route);
      for (const [name, value] of Object.entries({ ...this.headers, "Content-Type": type }))
        request.setRequestHeader(name, value);
      request.upload.onprogress = (event) => onProgress(event.loaded / (event.total || 1));
      request.onerror = () => reject(unreachable());
      request.onload = () =>
        request.status < 300
          ? resolve(JSON.parse(request.responseText))
          : reject(this.refusal(request.status, request.responseText));
      request.send(file);
    });
  }

  private refusal(status: number, body: string): ApiError {
    if (status === 401) this.onSignedOut?.();
    try {
      const { detail, errors } = JSON.parse(body) as { detail: string; errors?: Problem[] };
      return new ApiError(detail, status, errors);
    } catch {
      return new ApiError(`The server answered with status ${status}.`, status);
    }
  }
}

export const ClientContext = createContext(new Client({}));
export const useClient = (): Client => useContext(ClientContext);
