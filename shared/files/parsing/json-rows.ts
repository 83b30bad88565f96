/** The rows of a JSON Lines file, or of one that holds a JSON array. */
import { isObject, type Json, type JsonObject, parseJson, show } from "../../input/json.ts";
import { invalid, messageOf } from "../../runtime/status.ts";
import {
  ERROR_COLUMN,
  LINE_COLUMN,
  MAX_ROW_LENGTH,
  type Row,
  type Rows,
  TEXT_COLUMN,
  TYPES_COLUMN,
} from "./row.ts";
import { type TextFile, textOf } from "./text.ts";

interface Piece {
  line: number;
  text: string;
}

function checkLength({ line, text }: Piece): void {
  if (text.length > MAX_ROW_LENGTH) throw invalid(`line ${line}: a row is over 8 MiB`);
}

export async function* linesOf(file: TextFile): AsyncIterable<Piece> {
  let [line, rest] = [1, ""];
  for await (const text of textOf(file)) {
    const [first = "", ...others] = text.split("\n");
    rest += first;
    for (const next of others) {
      yield { line: line++, text: rest };
      rest = next;
    }
    checkLength({ line, text: rest });
  }
  yield { line, text: rest };
}

/** Finds where each element ends, without parsing it, so that one at a time is in memory. */
async function* elementsOf(file: TextFile): AsyncIterable<Piece> {
  let [line, depth, quoted, escaped, closed] = [1, 0, false, false, false];
  let piece: Piece = { line: 0, text: "" };
  for await (const text of textOf(file)) {
    let from = 0;
    for (let i = 0; i < text.length; i++) {
      const character = text.charAt(i);
      if (character === "\n") line++;
      if (quoted) {
        [quoted, escaped] = [escaped || character !== '"', !escaped && character === "\\"];
      } else if (character > " ") {
        if (closed) throw invalid(`line ${line}: there is more after the array's end`);
        if (depth === 1 && (character === "," || character === "]")) {
          yield { ...piece, text: piece.text + text.slice(from, i) };
          [piece, from] = [{ line: 0, text: "" }, i + 1];
        } else if (depth === 0) from = i + 1;
        else piece.line ||= line;
        quoted = character === '"';
        if (character === "[" || character === "{") depth++;
        else if (character === "]" || character === "}") closed = --depth === 0;
      }
    }
    piece.text += text.slice(from);
    checkLength(piece);
  }
  if (!closed || piece.text.trim())
    throw invalid(
      `line ${piece.line || line}: the array never ends; a bracket or a quote is missing, or the file was cut short`,
    );
}

function objectIn(text: string): JsonObject {
  const json: Json = parseJson(text);
  if (isObject(json) && !Array.isArray(json)) return json;
  throw invalid(`${show(json)} is not an object`);
}

function rowOf({ line, text }: Piece): Row {
  let source = text;
  try {
    const {
      [LINE_COLUMN]: _line,
      [ERROR_COLUMN]: _error,
      [TYPES_COLUMN]: types,
      [TEXT_COLUMN]: inner,
      ...fields
    } = objectIn(text);
    if (typeof inner === "string") source = inner;
    else if (types !== undefined) source = JSON.stringify(fields);
    return {
      line,
      source,
      fields: typeof inner === "string" ? objectIn(inner) : fields,
      types: typeof types === "string" ? types : undefined,
    };
  } catch (error) {
    return { line, source, fields: {}, problem: messageOf(error) };
  }
}

export function jsonRows(file: TextFile, head: string): Rows {
  const isArray = head.trimStart().startsWith("[");
  if (/^\s*\{[ \t]*\n/.test(head))
    throw invalid(
      "the file is a JSON object over several lines; use an array of objects, or one object on each line",
    );
  return {
    async *read() {
      for await (const { line, text } of isArray ? elementsOf(file) : linesOf(file)) {
        const trimmed = text.trim();
        if (trimmed) yield rowOf({ line, text: trimmed });
      }
    },
  };
}
