/** The errors of a file that cannot be trusted. */
import { Malformed } from "../../datastore/wire/protobuf.ts";
import { invalid, messageOf, StatusError } from "../../runtime/status.ts";

export function damaged(
  path: string,
  fault: "truncated" | "corrupt",
  offset: number,
  detail: string,
): StatusError {
  return new StatusError(
    "DATA_LOSS",
    `${path} is ${fault} at offset ${offset}: ${detail}; fetch the file again`,
  );
}

/** Reads the message that is at `offset` of a file. */
export function decoding<T>(path: string, offset: number, what: string, decode: () => T): T {
  try {
    return decode();
  } catch (error) {
    if (!(error instanceof Malformed)) throw error;
    throw damaged(path, "corrupt", offset, `this is not ${what}, since ${error.message}`);
  }
}

export function unreadable(path: string, error: unknown): StatusError {
  return invalid(`cannot read ${path}: ${messageOf(error)}`);
}
