/** Cuts the text of a CSV or TSV file into records. */
import { pipeline, Readable } from "node:stream";
import { CsvError, parse } from "csv-parse";
import { invalid } from "../../runtime/status.ts";
import { CSV_OPTIONS, linesIn } from "./layout.ts";
import { MAX_ROW_LENGTH } from "./row.ts";

/** Any longer record is left to the library, which knows the limit on their size. */
const MAX_TIDY_LENGTH = 2 ** 16;

export interface TableRecord {
  line: number;
  cells: string[];
}

/**
 * Gives the records a few at a time. Most files are tidy, and cutting those takes a fifth of the
 * library's time. From the first record that is not, the library reads the rest.
 */
export async function* recordsIn(
  pieces: AsyncIterable<string>,
  delimiter: string,
): AsyncIterable<TableRecord[]> {
  const source = pieces[Symbol.asyncIterator]();
  let [line, text] = [1, ""];
  async function* unread(): AsyncIterable<string> {
    yield text;
    for (let piece = await source.next(); !piece.done; piece = await source.next())
      yield piece.value;
  }
  try {
    while (text.length < MAX_TIDY_LENGTH && /^[,;|\t]$/.test(delimiter)) {
      const piece = await source.next();
      if (piece.done) break;
      text += piece.value;
      const records: TableRecord[] = [];
      let at = 0;
      for (
        let next = tidyRecord(text, at, delimiter);
        next;
        next = tidyRecord(text, at, delimiter)
      ) {
        records.push({ line, cells: next.cells });
        [line, at] = [line + linesIn(next.cells), next.end];
      }
      text = text.slice(at);
      yield records;
    }
    yield* parsedRecords(unread(), delimiter, line);
  } finally {
    await source.return?.();
  }
}

/**
 * The record at `start`, if it is whole and tidy: a cell is either all in quotes, or has no quote
 * and nothing to trim.
 */
function tidyRecord(
  text: string,
  start: number,
  delimiter: string,
): { cells: string[]; end: number } | undefined {
  const cells: string[] = [];
  for (let at = start; ; at++) {
    const from = at;
    if (text[at] === '"') {
      do at = text.indexOf('"', at + 1) + 1;
      while (at > 0 && text[at] === '"');
      if (at === 0) return undefined;
      const cell = text.slice(from + 1, at - 1);
      cells.push(cell.includes('"') ? cell.replaceAll('""', '"') : cell);
    } else {
      while (at < text.length && text[at] !== delimiter && text[at] !== "\n" && text[at] !== '"')
        at++;
      const cell = text.slice(from, at);
      if (cell !== cell.trim()) return undefined;
      cells.push(cell);
    }
    if (text[at] === "\n") return { cells, end: at + 1 };
    if (text[at] !== delimiter) return undefined;
  }
}

export async function* parsedRecords(
  pieces: AsyncIterable<string>,
  delimiter: string,
  firstLine: number,
): AsyncIterable<TableRecord[]> {
  const parser = parse({ ...CSV_OPTIONS, delimiter, max_record_size: MAX_ROW_LENGTH });
  pipeline(Readable.from(pieces, { highWaterMark: 2 }), parser, () => {});
  let line = firstLine;
  try {
    for await (const cells of parser) {
      yield [{ line, cells }];
      line += linesIn(cells);
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    if (error.code === "CSV_QUOTE_NOT_CLOSED") throw invalid(`line ${line}: a quote never closes`);
    if (error.code === "CSV_MAX_RECORD_SIZE")
      throw invalid(`line ${line}: a row is over 8 MiB, or a quote never closes`);
    throw invalid(
      `line ${firstLine - 1 + Number(error.lines)}: a quoted cell has more text after its closing quote; double the quotes inside a cell`,
    );
  }
}
