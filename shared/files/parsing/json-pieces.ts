/** Cuts a JSON file into the text of each row. */
import { show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import { checkLength, closes, marksOf, nameBefore, opens } from "./json-marks.ts";
import { type TextFile, textOf } from "./text.ts";

/** The path of the file's outermost value. */
export const TOP = ".";

export interface Piece {
  line: number;
  text: string;
  /** What the object that holds the row calls it. */
  name?: string;
}

export function pathTo(parent: string, name: string): string {
  return parent === TOP ? name : `${parent}.${name}`;
}

function neverEnds(line: number, what: string): Error {
  return invalid(
    `line ${line}: the ${what} never ends; a bracket or a quote is missing, or the file was cut short`,
  );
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
    checkLength(line, rest);
  }
  yield { line, text: rest };
}

/** Objects that follow each other, over any number of lines each. */
export async function* objectsOf(file: TextFile): AsyncIterable<Piece> {
  let depth = 0;
  let piece: Piece = { line: 0, text: "" };
  for await (const marks of marksOf(file)) {
    for (const { sign, before, line } of marks) {
      if (depth === 0 && (before.trim() || closes(sign)))
        throw invalid(`line ${line}: ${show(before.trim() || sign)} is outside any object`);
      if (depth === 0 && !opens(sign)) continue;
      piece.line ||= line;
      piece.text += before + sign;
      if (opens(sign)) depth++;
      if (!closes(sign) || --depth > 0) continue;
      yield piece;
      piece = { line: 0, text: "" };
    }
    checkLength(piece.line, piece.text);
  }
  if (depth > 0) throw neverEnds(piece.line, "object");
}

interface Container {
  sign: string;
  /** Undefined inside a list, where no path leads. */
  path?: string;
  /** Of the member that is being read. */
  name?: string;
}

/** The elements of the list, or the members of the object, that `path` leads to. */
export async function* piecesAt(file: TextFile, path: string): AsyncIterable<Piece> {
  const open: Container[] = [];
  let piece: Piece = { line: 0, text: "" };
  // How many brackets are open within the piece.
  let depth = 0;
  let [found, lastLine] = [false, 1];
  for await (const marks of marksOf(file)) {
    for (const mark of marks) {
      const { sign, before, line } = mark;
      const inner = open.at(-1);
      lastLine = line;
      if (inner?.path === path) {
        if (depth === 0 && sign === ":" && inner.sign === "{" && piece.name === undefined) {
          piece = { line, text: "", name: nameBefore(mark) };
          if (piece.name !== undefined) continue;
          throw invalid(`line ${line}: ${show(before.trim())} is not a name in double quotes`);
        }
        piece.line ||= line;
        if (depth > 0 || (sign !== "," && !closes(sign))) {
          piece.text += before + sign;
          depth += Number(opens(sign)) - Number(closes(sign));
          continue;
        }
        yield { ...piece, text: piece.text + before };
        piece = { line: 0, text: "" };
      } else if (!inner && (before.trim() || (sign && (!opens(sign) || (found && path === TOP))))) {
        throw invalid(
          `line ${line}: ${show(before.trim() || sign)} is outside the JSON; remove it`,
        );
      } else if (opens(sign)) {
        const own = inner ? pathWithin(inner) : TOP;
        open.push({ sign, path: own });
        found ||= own === path;
      } else if (inner && sign === ":") inner.name = nameBefore(mark);
      if (closes(sign) && open.pop()?.sign !== (sign === "]" ? "[" : "{"))
        throw invalid(`line ${line}: ${sign} closes nothing; a bracket or a quote is missing`);
    }
    checkLength(piece.line, piece.text);
  }
  const unclosed = open.at(-1);
  if (unclosed) throw neverEnds(piece.line || lastLine, unclosed.sign === "[" ? "array" : "object");
  if (!found) throw invalid(`--rows: the file has no list or object at ${show(path)}`);
}

function pathWithin({ sign, path, name }: Container): string | undefined {
  return sign === "{" && path !== undefined && name !== undefined ? pathTo(path, name) : undefined;
}
