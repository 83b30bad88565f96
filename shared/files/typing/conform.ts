/** Reads a column as the type that the kind already has for its property. */
import { show } from "../../input/json.ts";
import { invalid, StatusError } from "../../runtime/status.ts";
import { numberText, type Reading } from "./column.ts";
import { readSerialDate } from "./dates.ts";
import { at, MAX_STRANGERS, type Profile, type Trial } from "./profile.ts";
import {
  decimalOf,
  orderOf,
  readingOf,
  type Typing,
  whyLists,
  withoutPlaceholders,
} from "./typing.ts";

interface Guess {
  /** Absent if the file alone is ambiguous. */
  reading?: Reading;
  notes: string[];
}

function guess(name: string, profile: Profile, typing: Typing): Guess {
  const notes: string[] = [];
  try {
    return {
      reading: readingOf(name, profile, { ...typing, note: (line) => notes.push(line) }),
      notes,
    };
  } catch (error) {
    if (error instanceof StatusError) return { notes };
    throw error;
  }
}

/** Rows that do not fit fail, but where most would, the column is more likely something else. */
function checkFit(name: string, type: string, { count }: Profile, strangers: Trial): void {
  const { misses, firstMiss } = strangers;
  if (firstMiss && (misses === count || misses >= MAX_STRANGERS))
    throw invalid(
      `${at(name, firstMiss)} is not of the type ${type}, which the kind has there, and ${misses === count ? "no cell of the column is" : "nor are many more"}; correct the file, or name the type to store, like --type ${name}=string`,
    );
}

function timestampsOf(name: string, profile: Profile, typing: Typing): Reading {
  checkFit(name, "timestamp", profile, profile.dates.strangers);
  const { firstMiss: serial } = profile.serials;
  if (serial)
    typing.note(
      `${at(name, serial)} is read as a spreadsheet's serial date, ${readSerialDate(numberText(serial.field) ?? String(serial.field).trim(), typing.timeZone)}.`,
    );
  return { type: "timestamp", order: orderOf(name, profile, typing), ofKind: true };
}

/** In a table a cell has no type of its own, so it takes the kind's or fails. */
function inTable(
  name: string,
  type: string,
  profile: Profile,
  typing: Typing,
): Reading | undefined {
  if (type === "string") return { type };
  if (type === "list" || type === "entity")
    return profile.bracketed === profile.count ? { type: "json" } : undefined;
  if (type === "timestamp") return timestampsOf(name, profile, typing);
  if (type === "boolean") return { type, ofKind: true };
  if (type !== "integer" && type !== "double") return undefined;
  checkFit(name, type, profile, profile.numbers.strangers);
  const decimal = decimalOf(name, profile, typing) ?? typing.decimal;
  // Cells that disagree on the decimal sign leave no way to read those like 1,234.
  const { doubtful } = profile.numbers;
  if (!decimal && doubtful)
    throw invalid(
      `${at(name, doubtful)} may have decimals or thousands; name the decimal sign with --decimal . or --decimal ,`,
    );
  const sign = decimal ?? (typing.delimiter === ";" ? "," : ".");
  const why = whyLists(name, profile, sign, typing);
  if (why)
    throw invalid(
      `${why}, but the kind has the type ${type} there; give --type ${name}=${type} or --type ${name}=string`,
    );
  return { type, decimal: sign, ofKind: true };
}

/** JSON says what is text and what is a number. The kind settles only what that leaves open. */
function inJson(name: string, type: string, profile: Profile, typing: Typing): Reading | undefined {
  const { count, typed, timestamps, placeholders, numbers, dates } = profile;
  if (type === "string") return typed === 0 ? { type } : undefined;
  if (type === "timestamp")
    return dates.strangers.misses + timestamps === 0 && count > 0
      ? timestampsOf(name, profile, typing)
      : undefined;
  if (typed < count || numbers.strangers.misses + placeholders.misses > 0 || !profile.doubles["."])
    return undefined;
  if (type === "double" || (type === "integer" && !profile.hasFraction))
    return { type, ofKind: true };
  return undefined;
}

/** `stored` are the types that the kind has for the column's property, the commonest first. */
export function conformed(
  name: string,
  profile: Profile,
  stored: string[],
  typing: Typing,
): Reading {
  const [commonest] = stored;
  const isEmpty = profile.count + profile.placeholders.misses === 0;
  if (!commonest || isEmpty || typing.forced.has(name)) return readingOf(name, profile, typing);
  const { reading: guessed, notes } = guess(name, profile, typing);
  // Text that an earlier slip left in the kind is no reason for more of it.
  const fits = guessed && stored.includes(guessed.type);
  if (fits && (guessed.type !== "string" || commonest === "string")) {
    if (guessed.type !== "string") for (const line of notes) typing.note(line);
    return guessed;
  }
  const type =
    commonest === "integer" && profile.hasFraction && stored.includes("double")
      ? "double"
      : commonest;
  const reading = (typing.delimiter ? inTable : inJson)(name, type, profile, typing);
  if (!reading) return readingOf(name, profile, typing);
  if (profile.count > 0)
    typing.note(
      `${show(name)} is read as ${reading.type}, because the kind has the type ${type} there. --type ${name}=TYPE names another.`,
    );
  return type === "string" || typing.naming.has(name)
    ? reading
    : withoutPlaceholders(name, profile, reading, typing);
}
