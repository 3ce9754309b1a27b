import { attempt } from "./host.ts";

/**
 * A placeholder to put into a request. The host fills in the value for the hosts that the secret
 * is bound to. Needs `name` among the `secrets` permissions.
 */
export function get(name: string): string {
  return attempt((host) => host.secrets.get(name));
}

/**
 * The value itself, to sign with. Needs `name` among the `reveal` permissions: a stored secret,
 * or `config.PATH` for a secret field of the configuration.
 */
export function reveal(name: string): string {
  return attempt((host) => host.secrets.reveal(name));
}
