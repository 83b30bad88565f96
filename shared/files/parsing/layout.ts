/** Finds a table's delimiter and its header, from its first lines. */
import { type Options, parse } from "csv-parse/sync";
import { invalid } from "../../runtime/status.ts";
import { looseName } from "./row.ts";

const DELIMITERS = [",", "\t", ";", "|"];
const SAMPLED_ROWS = 200;

export const CSV_OPTIONS: Options = {
  record_delimiter: "\n",
  relax_column_count: true,
  relax_quotes: true,
  trim: true,
};

export interface Layout {
  delimiter: string;
  headerLine: number;
  /** What was passed over above the header. */
  title?: string;
}

export interface LayoutHints {
  delimiter?: string;
  headerLine?: number;
  /** The file's extension suggests this one. */
  likely: string;
  /** Columns that the flags name. */
  named: string[];
}

export function linesIn(cells: string[]): number {
  return cells.reduce(
    (lines, cell) => lines + (cell.includes("\n") ? cell.split("\n").length - 1 : 0),
    1,
  );
}

export function isBlank(cells: string[]): boolean {
  return cells.every((cell) => cell.trim() === "");
}

export function isFigure(cell: string): boolean {
  return /^[+-]?\d[\d.,:/-]*$/.test(cell);
}

interface Sampled {
  line: number;
  cells: string[];
}

function sample(head: string, delimiter: string): Sampled[] {
  const rows: Sampled[] = [];
  let line = 1;
  const collect = (cells: string[]): undefined => {
    if (!isBlank(cells)) rows.push({ line, cells });
    line += linesIn(cells);
  };
  try {
    parse(head, { ...CSV_OPTIONS, delimiter, to: SAMPLED_ROWS, on_record: collect });
  } catch {
    // The sample may end inside quotes, and a wrong delimiter makes quotes wrong.
  }
  return rows;
}

/** The commonest number of cells, and how many rows have it. */
function widthOf(rows: Sampled[]): { width: number; rows: number } {
  const counts = new Map<number, number>();
  for (const { cells } of rows) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  const [width = 0, most = 0] = [...counts].sort(([a, m], [b, n]) => n - m || b - a)[0] ?? [];
  return { width, rows: most };
}

export function layoutOf(head: string, hints: LayoutHints): Layout {
  const declared = /^"?sep=(.)"?\n/i.exec(head)?.[1];
  const given = hints.delimiter ?? declared;
  const candidates = (given ? [given] : [...new Set([hints.likely, ...DELIMITERS])]).map(
    (delimiter) => {
      const rows = sample(head, delimiter).filter(
        ({ line }) => line >= (hints.headerLine ?? (declared ? 2 : 1)),
      );
      const { width, rows: regular } = widthOf(rows);
      const header =
        hints.headerLine === undefined ? headerAmong(rows, width, hints.named) : rows[0];
      // Decimal commas part the rows evenly too, but not the header.
      const fits =
        width > 1 &&
        header !== undefined &&
        Math.abs(header.cells.length - width) <= 1 &&
        header.cells.length > 1;
      if (header !== rows[0] && header?.cells.every(isFigure))
        return { delimiter, rows, header, score: -1 };
      // Text has commas far more often than any of the others.
      const rarity = delimiter === "," ? 0 : 0.5;
      const score = fits ? regular + rarity + Math.min(width, 100) / 1000 : 0;
      return { delimiter, rows, header, score };
    },
  );
  const [best] = candidates.toSorted((a, b) => b.score - a.score);
  if (!best?.header)
    throw invalid(
      hints.headerLine
        ? `--header-line: there is nothing from line ${hints.headerLine} on`
        : "the file has no header; it is empty, or its first line has a quote that never closes",
    );
  const title =
    best.rows[0] === best.header
      ? undefined
      : best.rows[0]?.cells.filter(Boolean).join(best.delimiter);
  return { delimiter: best.delimiter, headerLine: best.header.line, title };
}

/** A title fills few of the columns, has a blank line under it, or stands over a likelier header. */
function headerAmong(rows: Sampled[], width: number, named: string[]): Sampled | undefined {
  const top = rows.slice(0, 20);
  const naming = top.find(
    ({ cells }) =>
      named.length > 0 && named.every((name) => cells.map(looseName).includes(looseName(name))),
  );
  const filled = ({ cells }: Sampled): number => cells.filter(Boolean).length;
  const fullest = Math.min(width, Math.max(...rows.map(filled)));
  const isTitle = (row: Sampled, i: number): boolean => {
    const [next, after] = [rows[i + 1], rows[i + 2]];
    const standsApart =
      next &&
      after &&
      next.line > row.line + linesIn(row.cells) &&
      after.line === next.line + linesIn(next.cells);
    if (fullest < 2) return Boolean(standsApart) && /\s/.test(row.cells[0] ?? "");
    const [isWordy, nextIsWordy] = [row, next].map((each) => each && !each.cells.some(isFigure));
    // A data frame leaves the name of its index empty.
    if (row.cells[0] === "" && filled(row) === fullest - 1 && !nextIsWordy) return false;
    if (filled(row) <= fullest / 2) return true;
    if (standsApart && filled(row) < fullest) return true;
    // Or the next row looks more like a header, with words where the rows under it have figures.
    const nextHeads =
      next && nextIsWordy && filled(next) === fullest && after?.cells.some(isFigure);
    return Boolean(nextHeads) && (filled(row) < fullest || (Boolean(standsApart) && !isWordy));
  };
  return naming ?? top.find((row, i) => !isTitle(row, i)) ?? rows[0];
}
