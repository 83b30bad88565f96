/** How the engine would read an error. No other file of `doctor` asks its classifier. */
import { isConflict, isOverGroupLimit, isOverload, isRetryable } from "../runtime/retry.ts";
import { messageOf, StatusError } from "../runtime/status.ts";

export type Reading = "conflict" | "group limit" | "overload" | "other";

export function readingOf(error: unknown): Reading {
  if (isConflict(error)) return "conflict";
  if (isOverGroupLimit(error)) return "group limit";
  return isOverload(error) ? "overload" : "other";
}

export function mayPass(error: unknown): boolean {
  return isRetryable(error);
}

/** An error's code and message, to stand within a sentence. */
export function quoted(error: unknown): string {
  const message = messageOf(error)
    .replace(/\s+/g, " ")
    .replace(/[. ]+$/, "");
  return error instanceof StatusError ? `${error.status}: ${message}` : message;
}
