/** Decides each column's type from all its fields, and stops where the file can be read in two ways. */
import { show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import type { Reading, Type } from "./column.ts";
import { type DateOrder, YEAR_LAST } from "./dates.ts";
import { DECIMALS, type Decimal } from "./numbers.ts";
import type { Example, Profile, Rivals } from "./profile.ts";

export interface Conventions {
  decimal?: Decimal;
  dateOrder?: DateOrder;
  /** Of a table. */
  delimiter?: string;
}

export interface Typing extends Conventions {
  profiles: Map<string, Profile>;
  forced: Map<string, Type>;
  note(line: string): void;
}

function at(name: string, { line, field }: Example): string {
  return `line ${line}: ${show(field)} in ${show(name)}`;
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

function decimalOf(name: string, { numbers }: Profile, typing: Typing): Decimal | undefined {
  const [first, second] = viable(numbers, DECIMALS).filter(
    (each) => each === (typing.decimal ?? each),
  );
  if (!second || !numbers.doubtful) return first;
  const shown = shownBy(
    [...typing.profiles.values()].map((each) => each.numbers),
    DECIMALS,
  );
  // Where the decimal sign is a comma, files are saved with semicolons.
  const hasComma = String(numbers.doubtful.field).includes(",");
  const usual =
    typing.delimiter === ";"
      ? hasComma
        ? ","
        : undefined
      : hasComma && typing.delimiter !== ","
        ? undefined
        : ".";
  if (shown ?? usual) return shown ?? usual;
  throw invalid(
    `${at(name, numbers.doubtful)} may have decimals or thousands; name the decimal sign with --decimal . or --decimal ,`,
  );
}

function orderOf(name: string, { dates, terse }: Profile, typing: Typing): DateOrder {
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

export function readingOf(name: string, profile: Profile, typing: Typing): Reading {
  const { count, booleans, typed, numbers, dates } = profile;
  const forced = typing.forced.get(name);
  if (forced === "timestamp" || (!forced && count > 0 && dates.strangers.misses === 0))
    return { type: "timestamp", order: orderOf(name, profile, typing) };
  if (forced === "integer" || forced === "double")
    return { type: forced, decimal: decimalOf(name, profile, typing) ?? typing.decimal };
  if (forced) return { type: forced };

  const decimal =
    count > 0 && numbers.strangers.misses === 0 ? decimalOf(name, profile, typing) : undefined;
  if (decimal && profile.integers[decimal]) return { type: "integer", decimal };
  if (decimal && profile.doubles[decimal]) return { type: "double", decimal };
  if (count > 0 && booleans === count) return { type: "boolean" };
  if (typed > 0) return { type: "json" };
  if (count > 0 && profile.amounts === count)
    typing.note(
      `${show(name)} has currency signs, so it is text. --type ${name}=double drops them.`,
    );
  for (const [type, { strangers }] of [
    ["double", numbers],
    ["timestamp", dates],
  ] as const) {
    const few = strangers.misses < 100 && strangers.misses <= count / 2;
    const example = strangers.firstMiss ?? numbers.trials[typing.decimal ?? "."].firstMiss;
    if (few && example && count > 1)
      typing.note(
        `${at(name, example)} makes the column text. With --type ${name}=${type === "double" && profile.integers["."] ? "integer" : type}, such rows fail instead.`,
      );
  }
  return { type: "string" };
}
