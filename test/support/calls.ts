/** For looking into calls to Datastore, and for failing or holding them. */
import { StatusError } from "../../shared/runtime/status.ts";

export const fault = (status, message = "injected") => new StatusError(status, message);
export const keyOf = (mutation) =>
  (mutation.insert ?? mutation.update ?? mutation.upsert)?.key ?? mutation.delete;
export const isOwn = (key) => key.partitionId.namespaceId === "upkeep";
/** The mutations of a commit that touch the application's entities. */
export const theirs = ({ mutations }) => mutations.filter((mutation) => !isOwn(keyOf(mutation)));

/** A promise with its `open` function, to hold something back until a test lets it go. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return Object.assign(opened, { open });
}

/** Production's own words. */
export const QUOTA =
  "This database has exceeded their daily quota or the ramp up limit for writes, please retry with exponential backoff.";
export const CONTENTION = "Too much contention on these datastore entities. Please try again.";
