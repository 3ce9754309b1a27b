import { ApiError } from "../api/client";

/** A form's field that goes into a URL. The server would answer an empty one with a mere 404. */
export function named(field: string, value: string | undefined): string {
  if (value) return value;
  throw new ApiError("A field is missing.", 0, [{ path: `/${field}`, message: "is required" }]);
}
