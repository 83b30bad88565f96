/** Google's status names, in the order of their gRPC codes, each with its HTTP code. */
const STATUSES = [
  ["OK", 200],
  ["CANCELLED", 499],
  ["UNKNOWN", 500],
  ["INVALID_ARGUMENT", 400],
  ["DEADLINE_EXCEEDED", 504],
  ["NOT_FOUND", 404],
  ["ALREADY_EXISTS", 409],
  ["PERMISSION_DENIED", 403],
  ["RESOURCE_EXHAUSTED", 429],
  ["FAILED_PRECONDITION", 400],
  ["ABORTED", 409],
  ["OUT_OF_RANGE", 400],
  ["UNIMPLEMENTED", 501],
  ["INTERNAL", 500],
  ["UNAVAILABLE", 503],
  ["DATA_LOSS", 500],
  ["UNAUTHENTICATED", 401],
] as const;

export type Status = (typeof STATUSES)[number][0];

/** An expected failure, whose message is fit to show to the caller. */
export class StatusError extends Error {
  readonly status: Status;
  /** The gRPC code. */
  readonly code: number;
  readonly httpCode: number;
  /** Present if it is Upkeep's own budget that refuses. */
  readonly retryAfterMs: number | undefined;

  constructor(status: Status, message: string, retryAfterMs?: number) {
    super(message);
    this.retryAfterMs = retryAfterMs;
    this.status = status;
    this.code = STATUSES.findIndex(([name]) => name === status);
    this.httpCode = STATUSES[this.code]?.[1] ?? 500;
  }
}

export function statusNamed(name: string): Status {
  return STATUSES.find(([each]) => each === name)?.[0] ?? "UNKNOWN";
}

export function invalid(message: string): StatusError {
  return new StatusError("INVALID_ARGUMENT", message);
}

export function hasStatus(error: unknown, ...statuses: Status[]): error is StatusError {
  return error instanceof StatusError && statuses.includes(error.status);
}

/** Turns what a Google client threw into a StatusError. Anything else passes through. */
export function fromGrpc(error: unknown): unknown {
  if (error instanceof StatusError || !(error instanceof Error) || !("code" in error)) return error;
  const status = typeof error.code === "number" ? STATUSES[error.code]?.[0] : undefined;
  const details = "details" in error && typeof error.details === "string" ? error.details : "";
  return status ? new StatusError(status, details || error.message) : error;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** What `act` returns, or the StatusError that it throws. */
export function orStatusError<T>(act: () => T): T | StatusError {
  try {
    return act();
  } catch (error) {
    if (error instanceof StatusError) return error;
    throw error;
  }
}
