/** The rows of a CSV or TSV file. */
import { pipeline, Readable } from "node:stream";
import { CsvError, parse } from "csv-parse";
import { show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import { KEY_COLUMN, textFromCell, undefused } from "../cells.ts";
import { CSV_OPTIONS, isBlank, isFigure, type Layout, linesIn } from "./layout.ts";
import {
  ERROR_COLUMN,
  LINE_COLUMN,
  looseName,
  MAX_COLUMNS,
  MAX_ROW_LENGTH,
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
): AsyncIterable<{ line: number; cells: string[] }> {
  const parser = parse({ ...CSV_OPTIONS, delimiter, max_record_size: MAX_ROW_LENGTH });
  pipeline(Readable.from(textOf(file), { highWaterMark: 2 }), parser, () => {});
  let line = 1;
  try {
    for await (const cells of parser) {
      if (line >= headerLine && !isBlank(cells)) yield { line, cells };
      line += linesIn(cells);
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    if (error.code === "CSV_QUOTE_NOT_CLOSED") throw invalid(`line ${line}: a quote never closes`);
    if (error.code === "CSV_MAX_RECORD_SIZE")
      throw invalid(`line ${line}: a row is over 8 MiB, or a quote never closes`);
    throw invalid(
      `line ${error.lines}: a quoted cell has more text after its closing quote; double the quotes inside a cell`,
    );
  }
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
  const top: string[][] = [];
  for await (const { cells } of recordsOf(file, layout))
    if (top.push(cells) > SAMPLED_ROWS || !top[0]?.some(isKeyColumn)) break;
  const [first = [], ...sampled] = top;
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
    for await (const { line, cells: all } of recordsOf(file, layout)) {
      const cells = own(all);
      // Files that were joined repeat their header.
      if (
        line === layout.headerLine ||
        (header.length > 1 && header.every((cell, i) => cell === cells[i]?.replace(/^\ufeff/, "")))
      )
        continue;
      const fits = cells.length >= names.length && isBlank(cells.slice(names.length));
      const fields = Object.fromEntries(
        fits ? names.flatMap((name, i) => (cells[i] ? [[name, cells[i]]] : [])) : [],
      );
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
