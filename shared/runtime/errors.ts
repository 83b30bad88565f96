/**
 * What an error means. The code comes first, then the call that failed, and the message only where
 * those two cannot tell: Google rewords its messages, and one that speaks of a daily quota may
 * be about a ramp-up that is too fast.
 */
import { type Status, StatusError } from "./status.ts";

export type ErrorClass =
  /** The service takes no more for now, or a quota is spent. */
  | "overload"
  | "unavailable"
  | "timeout"
  | "interrupted"
  /** A fault in the service. Google asks that the call be repeated only once. */
  | "internal"
  /** Something that a commit took for granted about an entity no longer holds. */
  | "conflict"
  /** Either another transaction holds an entity, or its range takes no more writes. */
  | "contention"
  /** A commit is too big, or holds something that Datastore does not accept. */
  | "refused"
  | "too-many-groups"
  /** This server does not answer such a query. */
  | "unsupported"
  /** This database answers only ancestor queries in a transaction. */
  | "ancestor-only"
  | "missing-index"
  /** Datastore does not have the data as of the time that was asked for. */
  | "outside-window"
  /** A commit applied although one of its guards did not hold. */
  | "guard-ignored"
  | "permanent";

/** A "locking read" is one in a read-write transaction, and a "past read" one at an earlier time. */
export type Call = "read" | "locking read" | "past read" | "commit";

const EXPIRED =
  "the time in `at` has passed out of the window that Datastore keeps. What the job has done stays.";

/** An error from a call to Datastore. */
export class DatastoreError extends StatusError {
  readonly errorClass: ErrorClass;

  constructor({ status, message }: StatusError, errorClass: ErrorClass) {
    // To a caller, a commit's NOT_FOUND or FAILED_PRECONDITION would mean that a repeat is useless.
    super(
      errorClass === "conflict" ? "ABORTED" : status,
      errorClass === "outside-window" ? `${EXPIRED} Datastore says: ${message}` : message,
    );
    this.errorClass = errorClass;
  }
}

/** `call` is absent for an error that is not Datastore's. */
export function classify(error: StatusError, call?: Call): ErrorClass {
  const { status, message } = error;
  if (call === "past read") {
    const usual = classify(error, "read");
    const isOfTime =
      status === "INVALID_ARGUMENT"
        ? /read.?time|minute/i.test(message)
        : status === "FAILED_PRECONDITION" && usual !== "missing-index";
    return isOfTime ? "outside-window" : usual;
  }
  switch (status) {
    case "UNAVAILABLE":
      return "unavailable";
    case "DEADLINE_EXCEEDED":
      return "timeout";
    case "CANCELLED":
      return "interrupted";
    case "INTERNAL":
    case "UNKNOWN":
      return "internal";
    case "RESOURCE_EXHAUSTED":
      // This one is gRPC's own, for a message that is too long.
      return /larger than max|exceeds max/.test(message) ? "refused" : "overload";
    case "ABORTED":
      if (call === undefined) return "conflict";
      // A read that takes no lock can only have met a hot range.
      return call === "read" ? "overload" : "contention";
    case "INVALID_ARGUMENT":
      if (call === "read") return "unsupported";
      if (call && /transaction has expired/i.test(message)) return "conflict";
      if (call === "locking read" && /ancestor/i.test(message)) return "ancestor-only";
      return call && /entity groups/i.test(message) ? "too-many-groups" : "refused";
    default:
      return classOfRest(status, message, call);
  }
}

function classOfRest(status: Status, message: string, call: Call | undefined): ErrorClass {
  if (call === "commit" && ["FAILED_PRECONDITION", "ALREADY_EXISTS", "NOT_FOUND"].includes(status))
    return "conflict";
  if (call === "read" && status === "UNIMPLEMENTED") return "unsupported";
  // A database in Firestore's native mode gives the same code.
  if (call === "read" && status === "FAILED_PRECONDITION" && /index/i.test(message))
    return "missing-index";
  return "permanent";
}

export function hasClass(error: unknown, ...classes: ErrorClass[]): boolean {
  if (error instanceof DatastoreError) return classes.includes(error.errorClass);
  // Upkeep's own budget says when to come back, which is later than a retry would.
  if (!(error instanceof StatusError) || error.retryAfterMs !== undefined) return false;
  return classes.includes(classify(error));
}

/** Nothing applied, and the same change may succeed after reading again. */
export function isConflict(error: unknown): boolean {
  return hasClass(error, "conflict", "contention");
}

/** Nothing applied, and only a smaller or different commit can succeed. */
export function isRefusal(error: unknown): boolean {
  return hasClass(error, "refused", "too-many-groups");
}

/** The fleet should slow down. */
export function isOverload(error: unknown): boolean {
  return hasClass(error, "overload", "unavailable", "timeout");
}

export function isInternal(error: unknown): boolean {
  return hasClass(error, "internal");
}

/** Whether the same call may succeed now. `previous` is the error of the try before. */
export function isRetryable(error: unknown, previous?: unknown): boolean {
  if (isInternal(error)) return !isInternal(previous);
  return isOverload(error) || isConflict(error) || hasClass(error, "interrupted");
}
