/** What people and programs write where a number, a time or a boolean is missing. */
import type { Json } from "../../input/json.ts";

/** `\N` is MySQL's and PostgreSQL's, `<NA>` and `NaT` are pandas', and dots are those of statistics. */
const WORDS = /^(?:n\/?a|n\.a\.?|<na>|na[nt]|\(?null\)?|nil|none|\\n|[-–—]{1,3}|\.{1,3}|…|\?)$/i;
/** A spreadsheet's errors, in any language, and what it shows in a column that is too narrow. */
const ERRORS = /^(?:#[¡¿]?[\p{L}/0_]+[!?]|#N\/?[ABDV]|#{3,}|Err:\d{3})$/u;

const MAX_LENGTH = 40;

export function isPlaceholder(field: Json): boolean {
  // Every cell is asked, and most begin with a digit or are long.
  if (typeof field !== "string" || field.length > MAX_LENGTH || /^\d/.test(field)) return false;
  const text = field.trim();
  return WORDS.test(text) || ERRORS.test(text);
}
