export interface CubbyOptions {
  /** `CUBBY_URL` unless set. */
  url?: string;
  /** An API key or an end user's token, or `""` for none. `CUBBY_API_KEY` unless set. */
  apiKey?: string;
  /** `CUBBY_WORKSPACE` unless set, or else the key's own or the default one. */
  workspace?: string;
}

function variable(name: string): string | undefined {
  return typeof process === "undefined" ? undefined : process.env[name];
}

function setting(value: string | undefined, option: string, name: string): string {
  const text = (value ?? variable(name))?.trim();
  if (!text) throw new TypeError(`give the client its \`${option}\`, or set ${name}`);
  return text;
}

/** Where requests go, and the headers that each has. */
export function settle(options: CubbyOptions): { baseUrl: string; headers: Headers } {
  const baseUrl = setting(options.url, "url", "CUBBY_URL");
  if (!/^https?:\/\//i.test(baseUrl))
    throw new TypeError(`the server's URL must begin with http:// or https://, not ${baseUrl}`);
  const headers = new Headers();
  if (options.apiKey !== "") {
    const key = setting(options.apiKey, "apiKey", "CUBBY_API_KEY");
    // Otherwise `Headers` would refuse it, with the key in its message.
    if (/[^ -~]/.test(key)) throw new TypeError("the API key holds characters that no key has");
    headers.set("Authorization", `Bearer ${key}`);
  }
  const workspace = options.workspace || variable("CUBBY_WORKSPACE");
  if (workspace) headers.set("Cubby-Workspace", workspace);
  return { baseUrl, headers };
}
