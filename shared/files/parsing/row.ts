import type { Json } from "../../input/json.ts";

/** An entity is at most 1 MiB, and its spelling may be a few times that. */
export const MAX_ROW_LENGTH = 8 * 2 ** 20;
export const MAX_COLUMNS = 20_000;

/** What a file of failed rows has besides the rows themselves. An import passes over these. */
export const LINE_COLUMN = "__line__";
export const ERROR_COLUMN = "__error__";
export const TYPES_COLUMN = "__types__";
/** In JSON, a line that could not be read. */
export const TEXT_COLUMN = "__text__";

/** In a table, `json` is a cell that holds JSON. In a JSON file, it is a value as it stands. */
export const TYPES = ["string", "integer", "double", "boolean", "timestamp", "json"] as const;

export interface Row {
  line: number;
  /** By column. Those of a table are all text, and its empty cells are left out. */
  fields: Record<string, Json>;
  /** As the file has it: a table's cells, or JSON text. */
  source: string[] | string;
  /** Why it cannot be read. */
  problem?: string;
  /** How the import that it failed in read the columns. */
  types?: string;
  /** Its table's `__key__` column has plain ids or names, so it is no export of Upkeep's. */
  hasPlainKey?: boolean;
}

export interface Rows {
  /** A table's header as it is written, and its columns' names. JSON has neither. */
  header?: string[];
  names?: string[];
  delimiter?: string;
  /** From the start, at each call. */
  read(): AsyncIterable<Row>;
}

/** Names that are the same but for case and spaces. */
export function looseName(name: string): string {
  return name.normalize("NFC").trim().toLowerCase().replace(/\s+/g, " ");
}
