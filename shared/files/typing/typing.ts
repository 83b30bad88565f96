/** Decides each column's type from all its fields, and stops where the file can be read in two ways. */
import { show } from "../../input/json.ts";
import { count as counted } from "../../runtime/format.ts";
import { invalid } from "../../runtime/status.ts";
import type { Reading, Type } from "./column.ts";
import { type DateOrder, YEAR_LAST } from "./dates.ts";
import { DECIMALS, type Decimal, readNumber } from "./numbers.ts";
import { at, MAX_STRANGERS, type Profile, type Rivals } from "./profile.ts";

export interface Conventions {
  decimal?: Decimal;
  dateOrder?: DateOrder;
  timeZone?: string;
  /** Of a table. */
  delimiter?: string;
}

export interface Typing extends Conventions {
  profiles: Map<string, Profile>;
  forced: Map<string, Type>;
  /** Columns that name entities. There "NA" is a name like any other. */
  naming: Set<string>;
  note(line: string): void;
}

/** The conventions that read every field which either can. */
function viable<Style extends string>(
  { trials }: Rivals<Style>,
  styles: readonly Style[],
): Style[] {
  return styles.filter((style) => trials[style].misses === 0);
}

/** The convention that the file's unambiguous columns agree on. */
function shownBy<Style extends string>(
  all: Rivals<Style>[],
  styles: readonly Style[],
): Style | undefined {
  const shown = all
    .filter(({ strangers }) => strangers.misses === 0)
    .map((each) => viable(each, styles))
    .filter(({ length }) => length === 1);
  const [only, rival] = new Set(shown.flat());
  return rival ? undefined : only;
}

/** Whether a column is numbers with this decimal sign, and with no other. */
function shows({ numbers }: Profile, decimal: Decimal): boolean {
  return numbers.strangers.misses === 0 && viable(numbers, DECIMALS).join() === decimal;
}

function mayBeLists({ listLike, hasNumericComma }: Profile): boolean {
  return listLike !== undefined && !hasNumericComma;
}

export function decimalOf(name: string, { numbers }: Profile, typing: Typing): Decimal | undefined {
  const [first, second] = viable(numbers, DECIMALS).filter(
    (each) => each === (typing.decimal ?? each),
  );
  if (!second || !numbers.doubtful) return first;
  const hasComma = String(numbers.doubtful.field).includes(",");
  const shown = shownBy(
    [...typing.profiles.values()].map((each) => each.numbers),
    DECIMALS,
  );
  // What may be a list is too little reason to take 1.234 for a thousand in a file with commas.
  const isUnsure =
    shown === "," &&
    !hasComma &&
    typing.delimiter === "," &&
    [...typing.profiles.values()].every((each) => !shows(each, ",") || mayBeLists(each));
  // Where the decimal sign is a comma, files are saved with semicolons.
  const usual =
    typing.delimiter === ";"
      ? hasComma
        ? ","
        : undefined
      : hasComma && typing.delimiter !== ","
        ? undefined
        : ".";
  if (!isUnsure && (shown ?? usual)) return shown ?? usual;
  throw invalid(
    `${at(name, numbers.doubtful)} may have decimals or thousands; name the decimal sign with --decimal . or --decimal ,`,
  );
}

export function orderOf(name: string, { dates, terse }: Profile, typing: Typing): DateOrder {
  // 31.01.26 is how a spreadsheet that saves with semicolons writes a date.
  const isUsual = typing.delimiter === ";" && String(terse?.field).includes(".");
  if (terse && !typing.dateOrder && !isUsual)
    throw invalid(
      `${at(name, terse)} may be a date in any order, or a code; give --date-order dmy, mdy or ymd, or --type ${name}=string`,
    );
  const [first, second] = viable(dates, YEAR_LAST);
  const order =
    typing.dateOrder ??
    (second && dates.doubtful
      ? shownBy(
          [...typing.profiles.values()].map((each) => each.dates),
          YEAR_LAST,
        )
      : first);
  if (order) return order;
  const examples = second
    ? [dates.doubtful]
    : YEAR_LAST.map((each) => dates.trials[each].firstMiss);
  const cause = second
    ? "may have the day or the month first"
    : "do not agree on whether the day or the month is first";
  throw invalid(
    `${examples.flatMap((each) => (each ? at(name, each) : [])).join(" and ")} ${cause}; give --date-order dmy or --date-order mdy, or --type ${name}=string`,
  );
}

/** Why the numbers are more likely lists, if they are. It tells of a guess for numbers. */
export function whyLists(
  name: string,
  profile: Profile,
  decimal: Decimal,
  typing: Typing,
): string | undefined {
  const lists = mayBeLists(profile);
  const example = lists ? profile.listLike : profile.numbers.trials["."].firstMiss;
  if (!example || typing.decimal) return undefined;

  const cell = String(example.field).trim();
  const isFraction = decimal === "," && cell.includes(",");
  const others = [...typing.profiles];
  const dotted = isFraction && others.find(([, other]) => shows(other, "."));
  const isUsual =
    isFraction &&
    (typing.delimiter === ";" ||
      others.some(([, other]) => shows(other, ",") && !mayBeLists(other)));
  if (dotted && lists && typing.delimiter !== ";")
    return `${at(name, example)} may be a list, because ${show(dotted[0])} has a decimal point`;
  const read = readNumber(cell, decimal)?.text;
  if (read !== undefined && (dotted || (lists && !isUsual)))
    typing.note(
      `${at(name, example)} is read as ${read}. If it is a list, --type ${name}=string keeps it as text.`,
    );
  return undefined;
}

/** Undefined if the numbers are more likely lists. */
function numbersOf(name: string, profile: Profile, typing: Typing): Reading | undefined {
  const decimal = decimalOf(name, profile, typing);
  if (!decimal || !(profile.integers[decimal] || profile.doubles[decimal])) return undefined;
  const why = whyLists(name, profile, decimal, typing);
  if (!why) return { type: profile.integers[decimal] ? "integer" : "double", decimal };
  typing.note(`${why}, so the column is text. --type ${name}=double reads it as numbers.`);
  return undefined;
}

/** The type other than text that all of a column's fields have, its placeholders aside. */
function commonTo(name: string, profile: Profile, typing: Typing): Reading | undefined {
  const { count, booleans, timestamps, serials, numbers, dates } = profile;
  if (count === 0) return undefined;
  if (timestamps === count) return { type: "timestamp" };
  if (dates.strangers.misses + serials.misses + timestamps === 0)
    return { type: "timestamp", order: orderOf(name, profile, typing) };
  if (numbers.strangers.misses === 0) return numbersOf(name, profile, typing);
  return booleans === count ? { type: "boolean" } : undefined;
}

/** `reading`, under which the column's placeholders are absent. It says so. */
export function withoutPlaceholders(
  name: string,
  { placeholders: { firstMiss, misses } }: Profile,
  reading: Reading,
  { note }: Typing,
): Reading {
  const others = misses > 1 ? `, with ${counted(misses - 1)} more like it` : "";
  if (firstMiss)
    note(
      `${at(name, firstMiss)} stands for no value, so it is left out${others}. --type ${name}=string keeps the column as text.`,
    );
  return firstMiss ? { ...reading, skipsPlaceholders: true } : reading;
}

function explainText(name: string, profile: Profile, typing: Typing): void {
  const { count, numbers, dates, serials } = profile;
  if (count > 0 && profile.amounts === count)
    typing.note(
      `${show(name)} has currency signs, so it is text. --type ${name}=double drops them.`,
    );
  const notDates = {
    misses: dates.strangers.misses + serials.misses,
    firstMiss: dates.strangers.firstMiss ?? serials.firstMiss,
  };
  // Numbers that were taken for lists have had their explanation.
  const mixed = viable(numbers, DECIMALS).includes(typing.decimal ?? ",")
    ? undefined
    : numbers.trials[typing.decimal ?? "."].firstMiss;
  for (const [type, strangers] of [
    ["double", numbers.strangers],
    ["timestamp", notDates],
  ] as const) {
    const few = strangers.misses < MAX_STRANGERS && strangers.misses <= count / 2;
    const example = strangers.firstMiss ?? mixed;
    if (few && example && count > 1)
      typing.note(
        `${at(name, example)} makes the column text. With --type ${name}=${type === "double" && profile.integers["."] ? "integer" : type}, such rows fail instead.`,
      );
  }
}

/** By the file and the flags alone. */
export function readingOf(name: string, profile: Profile, typing: Typing): Reading {
  const forced = typing.forced.get(name);
  if (forced === "timestamp") return { type: forced, order: orderOf(name, profile, typing) };
  if (forced === "integer" || forced === "double")
    return { type: forced, decimal: decimalOf(name, profile, typing) ?? typing.decimal };
  if (forced) return { type: forced };

  const { firstMiss: placeholder } = profile.placeholders;
  // JSON has null to say that there is no value, so its text is meant as text.
  const keepsText = placeholder && (!typing.delimiter || typing.naming.has(name));
  const common = keepsText ? undefined : commonTo(name, profile, typing);
  if (common) return withoutPlaceholders(name, profile, common, typing);
  if (profile.typed === 0) {
    explainText(name, profile, typing);
    const { count, numbers, dates, serials } = profile;
    const fitsOthers =
      numbers.strangers.misses === 0 || dates.strangers.misses + serials.misses === 0;
    if (keepsText && count > 0 && fitsOthers)
      typing.note(
        `${at(name, placeholder)} makes the column text. --type ${name}=TYPE names another type.`,
      );
    return { type: "string" };
  }
  if (placeholder && profile.typed === profile.count)
    typing.note(`${at(name, placeholder)} is stored as text, among values that are not.`);
  if (profile.listInList)
    typing.note(
      `${at(name, profile.listInList)} has a list directly inside a list, which Datastore refuses. --type ${name}=string stores the column as JSON text.`,
    );
  return { type: "json" };
}
