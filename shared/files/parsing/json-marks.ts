/** The structure of JSON text, found without parsing it, so that a file of any size can be cut into rows. */
import { invalid } from "../../runtime/status.ts";
import { MAX_ROW_LENGTH } from "./row.ts";
import { type TextFile, textOf } from "./text.ts";

const SIGNS = "{}[],:";

export interface Mark {
  /** A bracket, a comma or a colon outside quotes. Empty at the end of the file. */
  sign: string;
  /** All since the last mark: a name, a plain value or blanks. */
  before: string;
  /** Of the first character since the last mark that is not blank. */
  line: number;
}

export function checkLength(line: number, text: string): void {
  if (text.length > MAX_ROW_LENGTH) throw invalid(`line ${line}: a row is over 8 MiB`);
}

export function opens(sign: string): boolean {
  return sign === "{" || sign === "[";
}

export function closes(sign: string): boolean {
  return sign === "}" || sign === "]";
}

/** Many at a time, because a promise for each would cost more than finding it. */
export async function* marksOf(file: TextFile): AsyncIterable<Mark[]> {
  let [line, firstLine, quoted, escaped, rest] = [1, 0, false, false, ""];
  for await (const text of textOf(file)) {
    const marks: Mark[] = [];
    let from = 0;
    for (let i = 0; i < text.length; i++) {
      const character = text.charAt(i);
      if (character === "\n") line++;
      if (quoted) {
        quoted = escaped || character !== '"';
        escaped = !escaped && character === "\\";
      } else if (character > " ") {
        firstLine ||= line;
        quoted = character === '"';
        if (!SIGNS.includes(character)) continue;
        marks.push({ sign: character, before: rest + text.slice(from, i), line: firstLine });
        rest = "";
        from = i + 1;
        firstLine = 0;
      }
    }
    yield marks;
    rest += text.slice(from);
    checkLength(firstLine || line, rest);
  }
  yield [{ sign: "", before: rest, line: firstLine || line }];
}

/** The name that stands before a colon, or undefined if that is not one. */
export function nameBefore({ before }: Mark): string | undefined {
  try {
    const name: unknown = JSON.parse(before);
    return typeof name === "string" ? name : undefined;
  } catch {
    return undefined;
  }
}
