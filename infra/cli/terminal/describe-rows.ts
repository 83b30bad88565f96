/** An aggregate's rows as a table or as CSV. */
import { stringify } from "csv-stringify/sync";
import { defused } from "../../../shared/files/cells.ts";
import { isObject } from "../../../shared/input/json.ts";
import type { AggregateRow } from "../../../shared/totals/aggregates/query/view-schema.ts";
import { table } from "./output.ts";

/** Text stays a string, and an integer of any size becomes a number or a bigint. */
type Cell = string | number | bigint | null;

function cellOf(value: unknown): Cell {
  if (value === null || typeof value === "string" || typeof value === "number") return value;
  if (isObject(value) && typeof value.$int === "string") return BigInt(value.$int);
  if (isObject(value) && typeof value.$timestamp === "string") return value.$timestamp;
  return JSON.stringify(isObject(value) && "$key" in value ? value.$key : value);
}

function gridOf(rows: AggregateRow[], header: boolean): Cell[][] {
  const entries = rows.map(({ bucket, group, values }) =>
    [bucket === undefined ? {} : { bucket }, group, values].flatMap((part) => Object.entries(part)),
  );
  const names = header && entries[0] ? [entries[0].map(([name]) => name)] : [];
  return [...names, ...entries.map((row) => row.map(([, value]) => cellOf(value)))];
}

export function tableOf(rows: AggregateRow[]): string[] {
  const shown = (cell: Cell): string =>
    typeof cell === "number" && !Number.isInteger(cell)
      ? String(Number(Math.abs(cell) < 1 ? cell.toPrecision(3) : cell.toFixed(3)))
      : String(cell);
  return rows.length > 0 ? table(gridOf(rows, true).map((row) => row.map(shown))) : ["No rows."];
}

/** Text that a spreadsheet would run as a formula gets an apostrophe before it. Null is an empty field. */
export function csvOf(rows: AggregateRow[], header: boolean): string {
  return stringify(gridOf(rows, header), {
    cast: { string: defused },
    quoted_match: [/^$/, /[\r;]/],
  });
}
