/** The rows of a JSON file: its lines, its array's elements, or what one object holds. */
import { isObject, type Json, type JsonObject, parseJson, show } from "../../input/json.ts";
import { count } from "../../runtime/format.ts";
import { invalid, messageOf } from "../../runtime/status.ts";
import { KEY_COLUMN } from "../cells.ts";
import { type Collection, type Outline, outlineOf } from "./json-outline.ts";
import { linesOf, objectsOf, type Piece, piecesAt, TOP } from "./json-pieces.ts";
import {
  ERROR_COLUMN,
  LINE_COLUMN,
  looseName,
  type Row,
  type Rows,
  TEXT_COLUMN,
  TYPES_COLUMN,
} from "./row.ts";
import type { TextFile } from "./text.ts";

const LINES_EXTENSIONS = ["jsonl", "ndjson"];
/** A row of JSON Lines that lacks its end shows as broken by the second row after it. */
const MAX_BROKEN_LINES = 3;

export interface JsonHints {
  /** The path to what holds the rows. */
  rows?: string;
  key?: string;
  format?: string;
  /** Of the file's name, without the dot. */
  extension: string;
}

function objectIn(text: string): JsonObject {
  const json: Json = parseJson(text);
  if (isObject(json) && !Array.isArray(json)) return json;
  throw invalid(`${show(json)} is not an object`);
}

function rowOf({ line, text, name }: Piece): Row {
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
    const own = typeof inner === "string" ? objectIn(inner) : fields;
    return {
      line,
      source,
      fields: name === undefined ? own : { [KEY_COLUMN]: name, ...own },
      types: typeof types === "string" ? types : undefined,
    };
  } catch (error) {
    return { line, source, fields: {}, problem: messageOf(error) };
  }
}

function describe({ path, size, isList }: Collection): string {
  const objects = `${count(size)} ${size === 1 ? "object" : "objects"}`;
  const flag = `--rows ${/^[\w.-]+$/.test(path) ? path : JSON.stringify(path)}`;
  return `${flag} imports the ${objects} ${isList ? "in that list" : "there, each under its name"}`;
}

/** Of an object that is all of its file. One that has a key of its own is more likely a row. */
function holdsRows({ members, collections, lines }: Outline, hints: JsonHints): boolean {
  const has = (key: string): boolean =>
    [...members.keys()].some((name) => looseName(name) === looseName(key));
  if (lines > 1) return !has("_id");
  const [largest] = collections;
  if (!largest || [hints.key ?? "id", "_id", KEY_COLUMN].some(has)) return false;
  if (largest.isList && largest.size > 1) return true;
  return hints.extension === "json" && (members.size === 1 || largest.path === TOP);
}

/** Stops where a file of one object is not plainly one row. */
function checkSingle(outline: Outline, hints: JsonHints, note: (line: string) => void): void {
  const { members, collections, lines } = outline;
  const isOwn =
    members.has(LINE_COLUMN) || ["key", "properties"].every((name) => members.get(name) === "");
  const isLine = lines === 1 && LINES_EXTENSIONS.includes(hints.extension);
  if (hints.format === "jsonl" || isOwn || isLine) return;
  const asRow = "--format jsonl imports the object as one row";
  if (members.get("type") === '"FeatureCollection"' && members.has("features"))
    throw invalid(
      `the file is GeoJSON, one object that holds the rows; --rows features imports them, and ${asRow}`,
    );
  const ways = collections.slice(0, 3).map(describe).join("; ");
  if (holdsRows(outline, hints))
    throw invalid(
      `the file is one JSON object, not a list of rows; ${ways || "--rows PATH names a list of objects in it"}; ${asRow}`,
    );
  if (ways) note(`The file is one JSON object, and is taken as one row; ${ways}.`);
}

async function cutterOf(
  file: TextFile,
  head: string,
  hints: JsonHints,
  note: (line: string) => void,
): Promise<() => AsyncIterable<Piece>> {
  const path = hints.rows ?? (head.trimStart().startsWith("[") ? TOP : undefined);
  if (path !== undefined) return () => piecesAt(file, path);
  const outline = await outlineOf(file);
  const { end, lines, line } = outline;
  if (end === "alone") checkSingle(outline, hints, note);
  if (end === "alone" || end === "followed") return () => (lines > 1 ? objectsOf : linesOf)(file);
  // A broken first line is only a row that fails, unless it cannot have been meant as a row.
  const firstLine = head.trimStart().split("\n", 1).join().trim();
  const mayBeRow =
    hints.format === "jsonl" ||
    LINES_EXTENSIONS.includes(hints.extension) ||
    (lines <= MAX_BROKEN_LINES &&
      !firstLine.endsWith("[") &&
      !head.includes('"FeatureCollection"'));
  if (mayBeRow && firstLine !== "{") return () => linesOf(file);
  const fault = end === "cut" ? "never ends, so it may have been cut short" : "is not valid here";
  throw invalid(`line ${line}: the file is JSON that is not one row on each line, and it ${fault}`);
}

export async function jsonRows(
  file: TextFile,
  head: string,
  hints: JsonHints,
  note: (line: string) => void,
): Promise<Rows> {
  const pieces = await cutterOf(file, head, hints, note);
  const namesAreKeys = (hints.key ?? KEY_COLUMN) === KEY_COLUMN;
  return {
    async *read() {
      for await (const piece of pieces()) {
        const text = piece.text.trim();
        if (text)
          yield rowOf({ line: piece.line, text, name: namesAreKeys ? piece.name : undefined });
      }
    },
  };
}
