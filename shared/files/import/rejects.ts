import { appendFileSync, existsSync, writeFileSync } from "node:fs";
import { stringify } from "csv-stringify/sync";
import { invalid, messageOf } from "../../runtime/status.ts";
import { defused } from "../cells.ts";
import {
  ERROR_COLUMN,
  LINE_COLUMN,
  type Row,
  type Rows,
  TEXT_COLUMN,
  TYPES_COLUMN,
} from "../parsing/row.ts";
import type { Plan } from "./plan.ts";

const SHOWN = 10;

export interface Reject {
  line: number;
  cause: string;
}

/** The rows that failed, in a file that imports as the first did once they are mended. */
export class Rejects {
  count = 0;
  readonly first: Reject[] = [];
  /** Set once something is in it. */
  path: string | undefined;
  readonly #choose: (() => string) | undefined;
  readonly #rows: Rows;
  readonly #types: string;

  /** Without a way to `choose` the file, they are only counted. */
  constructor(rows: Rows, plan: Plan, choose?: () => string) {
    this.#choose = choose;
    this.#rows = rows;
    this.#types = JSON.stringify(plan);
  }

  add(row: Row, cause: string): void {
    this.count++;
    this.first.push({ line: row.line, cause });
    this.first.sort((a, b) => a.line - b.line).splice(SHOWN);
    if (!this.#choose) return;
    const { header, delimiter } = this.#rows;
    const csv = (cells: string[]): string =>
      stringify([cells.map((cell) => (/^-[\d.,]+$/.test(cell) ? cell : defused(cell)))], {
        delimiter,
        quoted_match: /^\s|\s$/,
      });
    const path = this.path ?? this.#choose();
    try {
      // The mark makes a spreadsheet read it as UTF-8.
      if (!this.path)
        writeFileSync(
          path,
          header ? `\ufeff${csv([LINE_COLUMN, ERROR_COLUMN, TYPES_COLUMN, ...header])}` : "",
        );
      this.path = path;
      const { line, source, fields, problem } = row;
      const own = {
        [LINE_COLUMN]: line,
        [ERROR_COLUMN]: cause,
        ...(problem ? { [TEXT_COLUMN]: source } : fields),
        [TYPES_COLUMN]: this.#types,
      };
      appendFileSync(
        path,
        typeof source === "string"
          ? `${JSON.stringify(own)}\n`
          : csv([String(line), cause, this.#types, ...source]),
      );
    } catch (error) {
      throw invalid(
        `cannot write the failed rows to ${path}: ${messageOf(error)}; name another file with --failed, and run the import again`,
      );
    }
  }
}

/** Beside the file, and never over an earlier one, which someone may be mending. */
export function rejectsPath(file: string, extension: string): string {
  const stem = file.replace(/(\.failed(-\d+)?)?\.\w+$/, "");
  for (let n = 1; ; n++) {
    const path = `${stem}.failed${n > 1 ? `-${n}` : ""}.${extension}`;
    if (!existsSync(path)) return path;
  }
}
