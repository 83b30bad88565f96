/** The rows of a CSV or TSV file. */
import { setField, show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import { KEY_COLUMN, textFromCell, undefused } from "../cells.ts";
import { isBlank, isFigure, type Layout } from "./layout.ts";
import { recordsIn, type TableRecord } from "./records.ts";
import {
  ERROR_COLUMN,
  LINE_COLUMN,
  looseName,
  MAX_COLUMNS,
  type Row,
  type Rows,
  TYPES_COLUMN,
} from "./row.ts";
import { type TextFile, textOf } from "./text.ts";

/** How many rows show whether a `__key__` column has whole keys. */
const SAMPLED_ROWS = 200;

const FOOTERS: [RegExp, string][] = [
  [/^((grand )?totals?|sum):?$/i, "a row of totals"],
  [/^((sources?|notes?):|©|\(\d+ rows?\b)/i, "a footnote"],
];

async function* recordsOf(
  file: TextFile,
  { delimiter, headerLine }: Layout,
): AsyncIterable<TableRecord[]> {
  for await (const records of recordsIn(textOf(file), delimiter))
    yield records.filter(({ line, cells }) => line >= headerLine && !isBlank(cells));
}

/** The header, and some rows if it has a key column. */
async function topOf(file: TextFile, layout: Layout): Promise<string[][]> {
  const top: string[][] = [];
  for await (const records of recordsOf(file, layout))
    for (const { cells } of records)
      if (top.push(cells) > SAMPLED_ROWS || !top[0]?.some(isKeyColumn)) return top;
  return top;
}

/** Empty cells are left out. */
function fieldsOf(names: string[], cells: string[]): Row["fields"] {
  const fields: Row["fields"] = {};
  for (const [i, name] of names.entries()) if (cells[i]) setField(fields, name, cells[i]);
  return fields;
}

function isKeyColumn(cell: string): boolean {
  return looseName(cell) === KEY_COLUMN;
}

/** The second of two equal names is NAME_2, or has the next number that is free. */
function numbered(names: string[], line: number, note: (line: string) => void): string[] {
  const taken = new Set(names);
  const lastNumbers = new Map<string, number>();
  return names.map((name, i) => {
    let n = lastNumbers.get(name);
    lastNumbers.set(name, 1);
    if (n === undefined) return name;
    if (names.every(isFigure))
      throw invalid(
        `line ${line}: the header has ${show(name)} twice, and only figures; add a header, or give --header-line`,
      );
    do n++;
    while (taken.has(`${name}_${n}`));
    lastNumbers.set(name, n);
    note(
      `line ${line}: the header has ${show(name)} more than once, so column ${i + 1} is named ${show(`${name}_${n}`)}.`,
    );
    return `${name}_${n}`;
  });
}

export async function tableRows(
  file: TextFile,
  layout: Layout,
  note: (line: string) => void,
): Promise<Rows> {
  const [first = [], ...sampled] = await topOf(file, layout);
  // A file of failed rows has its own three columns first, and a mark on text that a spreadsheet would run.
  const isRetry = [LINE_COLUMN, ERROR_COLUMN, TYPES_COLUMN].every((name, i) => first[i] === name);
  const own = (cells: string[]): string[] => (isRetry ? cells.slice(3).map(undefused) : cells);
  const header = own(first).slice(0, own(first).findLastIndex(Boolean) + 1);
  const keyAt = header.findIndex(isKeyColumn);
  // Failed rows may have any kind of key, but their types show how the first import read it.
  const isExported = (cells: string[]): boolean =>
    isRetry ? !cells[2]?.includes(KEY_COLUMN) : /^\[\s*"/.test(cells[keyAt] ?? "");
  const keyed = isRetry ? sampled : sampled.filter((cells) => cells[keyAt]);
  const isExport = keyAt >= 0 && (keyed.length === 0 || keyed.some(isExported));
  const hasPlainKey = !isExport;
  if (header.length > MAX_COLUMNS)
    throw invalid(`the header has ${header.length} columns; the most is ${MAX_COLUMNS}`);
  const names = numbered(
    header.map((cell, i) => {
      if (isKeyColumn(cell)) return KEY_COLUMN;
      return (
        (isExport ? textFromCell(cell) : cell.trim().replace(/^\ufeff/, "")) || `column${i + 1}`
      );
    }),
    layout.headerLine,
    note,
  );

  async function* read(): AsyncIterable<Row> {
    let last: Row | undefined;
    for await (const records of recordsOf(file, layout))
      for (const { line, cells: all } of records) {
        const cells = own(all);
        // Files that were joined repeat their header.
        if (
          line === layout.headerLine ||
          (header.length > 1 &&
            header.every((cell, i) => cell === cells[i]?.replace(/^\ufeff/, "")))
        )
          continue;
        const fits = cells.length >= names.length && isBlank(cells.slice(names.length));
        const fields = fits ? fieldsOf(names, cells) : {};
        const problem = fits
          ? undefined
          : `it has ${cells.length} cells, and the header has ${names.length}`;
        if (last) yield last;
        const types = isRetry ? all[2] : undefined;
        last = { line, fields, source: cells, problem, types, hasPlainKey };
      }
    const values = Object.values(last?.fields ?? {});
    const isSparse = !isRetry && !isExport && values.length < names.length;
    const [, what] = (isSparse && FOOTERS.find(([sign]) => sign.test(String(values[0])))) || [];
    if (last) yield what ? { ...last, fields: {}, problem: `it looks like ${what}` } : last;
  }
  return { header, names: isExport ? [] : names, delimiter: layout.delimiter, read };
}
