/** The rows of a CSV or TSV file. */
import { pipeline, Readable } from "node:stream";
import { CsvError, parse } from "csv-parse";
import { show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import { KEY_COLUMN, textFromCell, undefused } from "../cells.ts";
import { CSV_OPTIONS, isBlank, type Layout, linesIn } from "./layout.ts";
import {
  ERROR_COLUMN,
  LINE_COLUMN,
  MAX_COLUMNS,
  MAX_ROW_LENGTH,
  type Row,
  type Rows,
  TYPES_COLUMN,
} from "./row.ts";
import { type TextFile, textOf } from "./text.ts";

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

export async function tableRows(file: TextFile, layout: Layout): Promise<Rows> {
  let first: string[] = [];
  for await ({ cells: first } of recordsOf(file, layout)) break;
  // A file of failed rows has its own three columns first, and a mark on text that a spreadsheet would run.
  const isRetry = [LINE_COLUMN, ERROR_COLUMN, TYPES_COLUMN].every((name, i) => first[i] === name);
  const own = (cells: string[]): string[] => (isRetry ? cells.slice(3).map(undefused) : cells);
  const header = own(first).slice(0, own(first).findLastIndex(Boolean) + 1);
  const isExport = header.includes(KEY_COLUMN);
  const names = header.map(
    (cell, i) =>
      (isExport ? textFromCell(cell) : cell.trim().replace(/^\ufeff/, "")) || `column${i + 1}`,
  );
  if (names.length > MAX_COLUMNS)
    throw invalid(`the header has ${names.length} columns; the most is ${MAX_COLUMNS}`);
  const twice =
    new Set(names).size < names.length && names.find((name, i) => names.indexOf(name) !== i);
  if (twice)
    throw invalid(
      `line ${layout.headerLine}: the header has ${show(twice)} twice; rename one, or give --header-line if that is not the header`,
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
      last = { line, fields, source: cells, problem, types: isRetry ? all[2] : undefined };
    }
    const values = Object.values(last?.fields ?? {});
    const isSparse = !isRetry && !isExport && values.length < names.length;
    const [, what] = (isSparse && FOOTERS.find(([sign]) => sign.test(String(values[0])))) || [];
    if (last) yield what ? { ...last, fields: {}, problem: `it looks like ${what}` } : last;
  }
  return { header, names: isExport ? [] : names, delimiter: layout.delimiter, read };
}
