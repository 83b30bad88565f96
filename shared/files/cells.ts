/** How an export spells values in CSV. Each cell says its own type, so nothing is guessed on the way back. */
import { isObject, type Json, parseLoosely } from "../input/json.ts";

export const KEY_COLUMN = "__key__";
export const NAMESPACE_COLUMN = "__namespace__";
export const UNINDEXED_COLUMN = "__unindexed__";

const TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?Z$/;
/** What a spreadsheet would run, with or without spaces before it, and the mark itself. */
const ACTIVE = /^\s*[=+\-@＝＋－＠]|^['\t\r]/;
const LIKE_A_VALUE = /^(?:[[{"]|(?:true|false|null|-?\d+(?:\.\d+)?)$|$)/i;

/** An apostrophe is how a spreadsheet is told that a cell is text. */
export function defused(text: string): string {
  return ACTIVE.test(text) ? `'${text}` : text;
}

export function undefused(cell: string): string {
  return cell.startsWith("'") ? cell.slice(1) : cell;
}

export function textToCell(text: string): string {
  // These do not survive a change of line ends, or the trimming of cells.
  if (/[^\P{Cc}\n]|^\s|\s$/u.test(text)) return JSON.stringify(text);
  return ACTIVE.test(text) || LIKE_A_VALUE.test(text) || TIME.test(text) ? `'${text}` : text;
}

export function textFromCell(cell: string): string {
  return cell.startsWith('"') ? String(parseLoosely(cell)) : undefused(cell);
}

/** An absent property is an empty cell. */
export function toCell(json: Json | undefined): string {
  if (json === undefined || typeof json === "string")
    return json === undefined ? "" : textToCell(json);
  if (typeof json === "number" && String(json).includes("e"))
    return JSON.stringify({ $double: json });
  if (!isObject(json)) return JSON.stringify(json);
  if (typeof json.$timestamp === "string") return json.$timestamp;
  if (typeof json.$int === "string") return json.$int;
  return Number.isSafeInteger(json.$double) ? `${json.$double}.0` : JSON.stringify(json);
}

export function fromCell(cell: string): Json | undefined {
  if (cell === "" || cell.startsWith("'")) return cell === "" ? undefined : cell.slice(1);
  // A spreadsheet saves booleans in capitals.
  if (/^(TRUE|FALSE)$/.test(cell)) return cell === "TRUE";
  return TIME.test(cell) ? { $timestamp: cell } : parseLoosely(cell);
}
