/** How the engine would read an error from a call that `doctor` made past `Database`. */
import { classify, DatastoreError, isConflict } from "../runtime/errors.ts";
import { messageOf, StatusError } from "../runtime/status.ts";

export function isCommitConflict(error: unknown): boolean {
  return (
    error instanceof StatusError && isConflict(new DatastoreError(error, classify(error, "commit")))
  );
}

export function isOverGroupLimit(error: unknown): boolean {
  return error instanceof StatusError && classify(error, "commit") === "too-many-groups";
}

/** An error's code and message, to stand within a sentence. */
export function quoted(error: unknown): string {
  const message = messageOf(error)
    .replace(/\s+/g, " ")
    .replace(/[. ]+$/, "");
  return error instanceof StatusError ? `${error.status}: ${message}` : message;
}
