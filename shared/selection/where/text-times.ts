/**
 * Where times that are stored as text lie in an index. Only those that begin like "2026-01-31" sort
 * by their date. Others, like "2026/1/31" and "31 Jan 2026", lie in the gaps between those.
 */
import type { Value } from "../../datastore/wire/messages.ts";
import { compare } from "../../datastore/wire/order.ts";
import { stringValue } from "../../datastore/wire/values.ts";
import { sortsByDate } from "../../input/time.ts";
import type { Condition } from "./conditions.ts";

/** The texts from one, and before another. */
export type TextSpan = [from: string, to: string];

/** Its end is the last character, which begins no real text. */
export const ALL_TEXT: TextSpan = ["", "\u{10ffff}"];

/** The centuries that hold enough times to be worth leaving unread. The last holds "never". */
const CENTURIES = ["19", "20", "99"];

/** Whether a value is text whose place in an index says nothing of its date. */
export function isUnsorted(value: Value | undefined): boolean {
  return value?.valueType === "stringValue" && !sortsByDate(value.stringValue);
}

/** The texts that go on from `prefix` with a digit. A colon sorts just after the digits. */
function digitAfter(prefix: string): TextSpan {
  return [`${prefix}0`, `${prefix}:`];
}

/** The first text after all that begin with `prefix`. */
function past(prefix: string): string {
  return prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1);
}

/** Spans in which a text's place shows that its date is before `date`, or that it is not. */
function sortedAround(date: string): { earlier: TextSpan[]; later: TextSpan[] } {
  const [year, month] = [date.slice(0, 4), date.slice(0, 7)];
  // Each needs two digits, since "2026-1-31" sorts after "2026-09".
  const levels = [
    { spans: CENTURIES.map(digitAfter), start: year, end: past(year) },
    { spans: [0, 1].map((tens) => digitAfter(`${year}-${tens}`)), start: month, end: past(month) },
    { spans: [0, 1, 2, 3].map((tens) => digitAfter(`${month}-${tens}`)), start: date, end: date },
  ];
  return {
    earlier: levels.flatMap(({ spans, start }) =>
      spans.map(([from, to]): TextSpan => [from, compare(to, start) < 0 ? to : start]),
    ),
    later: levels.flatMap(({ spans, end }) =>
      spans.map(([from, to]): TextSpan => [compare(from, end) > 0 ? from : end, to]),
    ),
  };
}

/** In order, the spans that hold every time dated from one day and before another, in any spelling. */
export function spansBetween(fromDate?: string, beforeDate?: string): TextSpan[] {
  const passed = [
    ...(fromDate === undefined ? [] : sortedAround(fromDate).earlier),
    ...(beforeDate === undefined ? [] : sortedAround(beforeDate).later),
  ]
    .filter(([from, to]) => from < to)
    .sort(([a], [b]) => compare(a, b));
  const spans: TextSpan[] = [];
  let [at] = ALL_TEXT;
  for (const [from, to] of passed) {
    if (at < from) spans.push([at, from]);
    if (at < to) at = to;
  }
  return [...spans, [at, ALL_TEXT[1]]];
}

export function conditionsOf(property: string, [from, to]: TextSpan): Condition[] {
  return [
    { property, op: ">=", operands: [stringValue(from)] },
    { property, op: "<", operands: [stringValue(to)] },
  ];
}
