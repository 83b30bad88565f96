import { type Json, show } from "../../input/json.ts";
import { doubleIn, integerIn, isPlainObject, isTimestamp, numberText } from "./column.ts";
import { DATE_ORDERS, isSerialDate, isTerse, readDate, YEAR_LAST, type YearLast } from "./dates.ts";
import { DECIMALS, type Decimal, isMoney, readNumber } from "./numbers.ts";
import { isPlaceholder } from "./placeholders.ts";

export interface Example {
  line: number;
  field: Json;
}

export function at(name: string, { line, field }: Example): string {
  return `line ${line}: ${show(field)} in ${show(name)}`;
}

/** After this many fields that are not of a type, a column is no longer tried as that type. */
export const MAX_STRANGERS = 100;

/** How a column fares under one way of reading it. */
export interface Trial {
  misses: number;
  firstMiss?: Example;
}

/** Two conventions for one type, and the first field that they read differently. */
export interface Rivals<Style extends string> {
  trials: Record<Style, Trial>;
  doubtful?: Example;
  /** Fields that neither can read. */
  strangers: Trial;
}

function rivals<Style extends string>(trials: Record<Style, Trial>): Rivals<Style> {
  return { trials, strangers: { misses: 0 } };
}

function miss(trial: Trial, example: Example): void {
  trial.misses++;
  trial.firstMiss ??= example;
}

function hasListInList(json: Json): boolean {
  if (Array.isArray(json)) return json.some((each) => Array.isArray(each) || hasListInList(each));
  return isPlainObject(json) && Object.values(json).some(hasListInList);
}

/** What all of a column's fields have in common. */
export class Profile {
  /** Placeholders are not among them. */
  count = 0;
  readonly placeholders: Trial = { misses: 0 };
  booleans = 0;
  /** Fields of a JSON file that are not text. */
  typed = 0;
  timestamps = 0;
  /** Fields that could be an id, whether they are text or not. */
  wholes = 0;
  /** Cells that begin like a JSON list or object. */
  bracketed = 0;
  listInList: Example | undefined;
  /** Numbers that a spreadsheet may have meant as dates. They are not among the dates' strangers. */
  readonly serials: Trial = { misses: 0 };
  /** The first number that could as well be a list of numbers, like "4,6" or "101 102". */
  listLike: Example | undefined;
  /** Some number has a comma where no list would, like "1.234,5" or "3,05". */
  hasNumericComma = false;
  readonly numbers = rivals<Decimal>({ ".": { misses: 0 }, ",": { misses: 0 } });
  readonly dates = rivals<YearLast>({ dmy: { misses: 0 }, mdy: { misses: 0 } });
  readonly integers = { ".": true, ",": true };
  readonly doubles = { ".": true, ",": true };
  hasZero = false;
  /** Some number is not whole, however it is spelt. */
  hasFraction = false;
  amounts = 0;
  /** The first that is a date only if one is told so. */
  terse: Example | undefined;
  readonly #inTable: boolean;
  readonly #forced: boolean;

  /** A column whose type is `forced` is tried to its end, and has no codes. */
  constructor(inTable: boolean, forced: boolean) {
    this.#inTable = inTable;
    this.#forced = forced;
  }

  add(field: Json, line: number): void {
    const text = typeof field === "string" ? field.trim() : undefined;
    if (field === null || text === "") return;
    const example = { line, field };
    if (isPlaceholder(field)) {
      miss(this.placeholders, example);
      return;
    }
    this.count++;
    const figures = text ?? numberText(field) ?? "";
    if (/^-?[1-9]\d{0,18}$/.test(figures)) this.wholes++;
    if (text === undefined) this.#addTyped(example);
    else if (/^[[{]/.test(text)) this.bracketed++;
    else if (this.#inTable && /^(true|false)$/i.test(text)) this.booleans++;
    else if (this.amounts === this.count - 1 && isMoney(text)) this.amounts++;

    if (this.#isOpen(this.numbers)) {
      this.#try(this.numbers, DECIMALS, example, (decimal) => this.#number(field, decimal));
      if (text && /^-?\d+([, ](0|[1-9]\d*))+$/.test(text)) this.listLike ??= example;
      else if (text?.includes(",")) this.hasNumericComma = true;
    }
    if (!this.#isOpen(this.dates) || isTimestamp(field)) return;
    if (isSerialDate(figures)) {
      miss(this.serials, example);
      return;
    }
    const terse =
      text && isTerse(text) && DATE_ORDERS.map((order) => readDate(text, order)).find(Boolean);
    if (terse) this.terse ??= example;
    const dayFirst = text && (readDate(text, "dmy") ?? (terse || undefined));
    // The order matters only where the year is last.
    const monthFirst = text && /^\d\d?[-/]/.test(text) ? readDate(text, "mdy") : dayFirst;
    this.#try(this.dates, YEAR_LAST, example, (order) => (order === "dmy" ? dayFirst : monthFirst));
  }

  #addTyped(example: Example): void {
    this.typed++;
    if (isTimestamp(example.field)) this.timestamps++;
    if (!this.listInList && hasListInList(example.field)) this.listInList = example;
  }

  /** A column that is plainly text is not worth more tries. */
  #isOpen({ strangers: { misses } }: Rivals<string>): boolean {
    return this.#forced || misses < MAX_STRANGERS;
  }

  #try<Style extends string>(
    type: Rivals<Style>,
    styles: readonly Style[],
    example: Example,
    read: (style: Style) => string | undefined,
  ): void {
    const [a, b] = styles.map(read);
    if (a === undefined && b === undefined) miss(type.strangers, example);
    else if (a !== undefined && b !== undefined && a !== b) type.doubtful ??= example;
    else
      for (const [i, style] of styles.entries())
        if ([a, b][i] === undefined) miss(type.trials[style], example);
  }

  #number(field: Json, decimal: Decimal): string | undefined {
    // JSON says itself what is a number.
    const spelt =
      typeof field === "string" && (this.#inTable || this.#forced)
        ? readNumber(field.trim(), decimal)
        : undefined;
    const text = typeof field === "string" ? spelt?.text : numberText(field);
    if (text === undefined || (spelt?.code && !this.#forced)) return undefined;
    const isWhole = spelt
      ? spelt.whole
      : Number.isSafeInteger(field) || (typeof field === "object" && "$int" in (field ?? {}));
    if (!isWhole || (text.length > 18 && integerIn(text) === undefined))
      this.integers[decimal] = false;
    if (
      doubleIn(text) === undefined ||
      (isWhole && text.length > 18 && integerIn(text) === undefined)
    )
      this.doubles[decimal] = false;
    this.hasZero ||= Number(text) === 0;
    this.hasFraction ||= !Number.isInteger(Number(text));
    return text;
  }
}
