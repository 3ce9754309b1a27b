import { host, toJson } from "./host.ts";

/** Logs detail for the guest's author. */
export function debug(message: string): void {
  host().log.write("debug", message);
}

/** Logs the ordinary course of things. */
export function info(message: string): void {
  host().log.write("info", message);
}

/** Logs something odd. */
export function warn(message: string): void {
  host().log.write("warn", message);
}

/** Logs something wrong. */
export function error(message: string): void {
  host().log.write("error", message);
}

/** Sends an event of the guest's own to whoever follows the run. */
export function emit(name: string, data: unknown): void {
  host().log.emit(name, toJson(data));
}
