import { show } from "../../input/json.ts";
import { DatastoreError } from "../../runtime/errors.ts";
import { StatusError } from "../../runtime/status.ts";
import { pathToJson } from "../values/key-json.ts";
import { keyOf, type Mutation, type MutationResult } from "../wire/messages.ts";

/**
 * Throws if a commit's reply says that a stale mutation was skipped. It should have failed the
 * whole commit. If the rest applied, counts and checkpoints no longer tell the truth.
 */
export function checkNoneSkipped(mutations: Mutation[], results: MutationResult[]): void {
  const skipped = mutations.filter((_, i) => results[i]?.conflictDetected);
  if (skipped.length === 0) return;
  if (skipped.length === mutations.length)
    throw new DatastoreError(
      new StatusError("ABORTED", "an entity has changed since it was read"),
      "conflict",
    );
  const [first] = skipped.map((mutation) => show(pathToJson(keyOf(mutation)?.path ?? [])));
  const others = skipped.length > 1 ? ` and ${skipped.length - 1} more` : "";
  const message =
    `Datastore skipped ${first}${others}, which had changed, and applied the rest of the commit. ` +
    "It should have failed the whole commit, so Upkeep cannot keep its promises on it; run upkeep doctor";
  throw new DatastoreError(new StatusError("DATA_LOSS", message), "guard-ignored");
}
