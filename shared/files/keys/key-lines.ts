/** The keys of a file that has one on each line. */
import { isObject, type Json, parseJson, show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import { KEY_COLUMN } from "../cells.ts";
import { type TextFile, textOf } from "../parsing/text.ts";

/** Room for a line of an export, whose entity may hold 1 MiB. */
const MAX_LINE_LENGTH = 8 * 2 ** 20;
const HEADER = /^(__key__|keys?|url[-_ ]?safe([-_ ]?keys?)?)$/i;

export async function* linesOf(file: TextFile): AsyncIterable<string[]> {
  let [held, count] = ["", 0];
  for await (const text of textOf(file)) {
    const lines = (held + text).split("\n");
    held = lines.pop() ?? "";
    count += lines.length;
    yield lines;
    if (held.length > MAX_LINE_LENGTH)
      throw invalid(`line ${count + 1}: it is over 8 MiB; put one key on each line`);
  }
  yield [held];
}

/** A key as a request takes it, with the namespace if the line names one. Undefined for a line that holds none. */
export function keyOnLine(line: string): { key: Json; namespace?: string } | undefined {
  // A spreadsheet leaves delimiters for its empty columns, and quotes a cell that has a comma.
  const cell = withoutEndingDelimiters(line.trim());
  const quoted = /^"(.*)"$/s.exec(cell)?.[1];
  const text = quoted?.replaceAll('""', '"').trim() ?? cell;
  if (text === "" || cell.startsWith("#") || HEADER.test(text)) return undefined;
  if (!/^[[{]/.test(text)) return { key: text };
  const json = parseJson(text);
  if (!isObject(json)) return { key: json };
  // These are the lines of an export, and of `upkeep key --json`, whose `urlsafe` has the project too.
  const { urlsafe, key = json[KEY_COLUMN], namespace } = json;
  if (key === undefined || (namespace !== undefined && typeof namespace !== "string"))
    throw invalid(`${show(json)} is not a key; use a URL-safe key, or one like ["User", 42]`);
  return { key: "project" in json && typeof urlsafe === "string" ? urlsafe : key, namespace };
}

function withoutEndingDelimiters(text: string): string {
  let end = text.length;
  while (end > 0 && ",;\t ".includes(text.charAt(end - 1))) end--;
  return text.slice(0, end);
}
