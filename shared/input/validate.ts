import * as z from "zod";
import { toDotPath } from "zod/v4/core";
import { invalid, messageOf, StatusError } from "../runtime/status.ts";
import { isObject, show } from "./json.ts";

/** Parses `input`, or throws a 400 that gives each bad field, its value and what is allowed. */
export function validate<T>(schema: z.ZodType<T>, input: unknown): T {
  const result = schema.safeParse(input, { error: describe });
  if (result.success) return result.data;
  // A misspelt field also shows as a missing one, and the misspelling is the better clue.
  const issues = result.error.issues.toSorted(
    (a, b) => Number(b.code === "unrecognized_keys") - Number(a.code === "unrecognized_keys"),
  );
  const lines = issues
    .slice(0, 3)
    .map(({ path, message }) => (path.length ? `${toDotPath(path)}: ${message}` : message));
  throw invalid(lines.join(". "));
}

function describe(issue: z.core.$ZodRawIssue): string | undefined {
  const given = issue.input === undefined ? "missing" : `${show(issue.input)} is not allowed`;
  switch (issue.code) {
    case "unrecognized_keys": {
      const known = issue.inst instanceof z.ZodObject ? Object.keys(issue.inst.shape) : [];
      const allowed = known.length > 0 ? `the fields are ${known.join(", ")}` : "there are none";
      return `unknown field ${issue.keys.map(show).join(", ")}; ${allowed}`;
    }
    case "invalid_type":
      return `${given}; use ${EXPECTED[issue.expected] ?? `a ${issue.expected}`}`;
    case "invalid_value":
      return `${given}; use ${issue.values.map(show).join(" or ")}`;
    case "invalid_key":
      return issue.issues[0]?.message;
    case "too_small":
      return `${given}; use ${issue.inclusive ? "at least" : "more than"} ${issue.minimum}${UNITS[issue.origin] ?? ""}`;
    case "too_big":
      return `${given}; use at most ${issue.maximum}${UNITS[issue.origin] ?? ""}`;
    default:
      return undefined;
  }
}

const EXPECTED: Record<string, string> = {
  int: "a whole number",
  boolean: "true or false",
  array: "a list",
  tuple: "a list",
  object: "an object",
  record: "an object",
};

const UNITS: Record<string, string> = { array: " item(s)", string: " character(s)" };

/** Adds a check written as a function that throws a StatusError. */
export function checked<S extends z.ZodType>(schema: S, check: (value: z.output<S>) => unknown): S {
  return schema.superRefine((value, context) => {
    try {
      if (context.issues.length === 0) check(value);
    } catch (error) {
      if (!(error instanceof StatusError)) throw error;
      context.addIssue({ code: "custom", message: error.message, continue: false });
    }
  });
}

/** An entry of the config by its name, or a 404 that lists the names. */
export function named<T>(what: string, entries: Record<string, T>, name: string): T {
  const entry = Object.hasOwn(entries, name) ? entries[name] : undefined;
  if (entry !== undefined) return entry;
  const known = Object.keys(entries).map(show).join(", ") || "none";
  throw new StatusError("NOT_FOUND", `there is no ${what} ${show(name)}; the config has ${known}`);
}

/** Runs `act`, and makes whatever it refuses a 400 about `field`. */
export function inField<T>(field: string, act: () => T): T {
  try {
    return act();
  } catch (error) {
    throw invalid(`${field}: ${messageOf(error)}`);
  }
}

/** A plain number field, for which `100.0` and `100` are the same. */
export function numeric(schema: z.ZodNumber): z.ZodType<number, number> {
  return z.preprocess((value: number) => untagged(value), schema);
}

function untagged(value: unknown): unknown {
  return isObject(value) ? (value.$double ?? value) : value;
}
