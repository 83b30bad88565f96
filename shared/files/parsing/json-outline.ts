/** What a file's first JSON object is like, which tells a row from an object that holds the rows. */
import { closes, type Mark, marksOf, nameBefore, opens } from "./json-marks.ts";
import { pathTo, TOP } from "./json-pieces.ts";
import type { TextFile } from "./text.ts";

const MAX_REMEMBERED = 1000;
const MAX_DEPTH = 100;

/** A list of objects, or an object all of whose members are objects. */
export interface Collection {
  path: string;
  size: number;
  isList: boolean;
}

export interface Outline {
  /** `broken` is not JSON, and `cut` is JSON as far as it goes. */
  end: "alone" | "followed" | "broken" | "cut";
  /** Where it ends. */
  line: number;
  /** How many it takes up to there. */
  lines: number;
  /** Its first members, each with its text if that is a plain value. */
  members: Map<string, string>;
  /** The largest first. */
  collections: Collection[];
}

interface Container {
  sign: string;
  path?: string;
  name?: string;
  objects: number;
  hasOthers: boolean;
}

/** Enough to notice where a row of JSON Lines that lacks a bracket or a quote runs into the next. */
function isMisplaced(mark: Mark, previous: string, inner: Container): boolean {
  const text = mark.before.trim();
  if (text.includes("\n")) return true;
  if (mark.sign === ":") return nameBefore(mark) === undefined;
  return (
    opens(mark.sign) &&
    (text !== "" || closes(previous) || (inner.sign === "{" && previous !== ":"))
  );
}

export async function outlineOf(file: TextFile): Promise<Outline> {
  const open: Container[] = [];
  const members = new Map<string, string>();
  let collections: Collection[] = [];
  let [previous, firstLine, lastLine] = ["", 0, 0];
  const largest = (): Collection[] => collections.toSorted((a, b) => b.size - a.size).slice(0, 10);
  const ended = (end: Outline["end"]): Outline => ({
    end,
    line: lastLine,
    lines: lastLine - firstLine + 1,
    members,
    collections: largest(),
  });

  for await (const marks of marksOf(file)) {
    for (const mark of marks) {
      const { sign, before, line } = mark;
      const inner = open.at(-1);
      const text = before.trim();
      if (!inner && previous) return ended(sign || text ? "followed" : "alone");
      if (!sign) return ended(text.includes("\n") ? "broken" : "cut");
      firstLine ||= line;
      lastLine = line;
      if (inner ? isMisplaced(mark, previous, inner) : sign !== "{" || text) return ended("broken");
      if (open.length > MAX_DEPTH) return ended("broken");
      previous = sign;

      if (inner && sign === ":") inner.name = nameBefore(mark);
      else if (inner && (text || opens(sign))) {
        if (sign === "{") inner.objects++;
        else if (text !== "null") inner.hasOthers = true;
        if (open.length === 1 && members.size < MAX_REMEMBERED) members.set(inner.name ?? "", text);
      }
      if (opens(sign)) {
        const { path, name } = inner ?? {};
        const within = path === undefined || name === undefined ? undefined : pathTo(path, name);
        open.push({ sign, path: inner ? within : TOP, objects: 0, hasOthers: false });
      } else if (inner && closes(sign)) {
        open.pop();
        const { path, objects: size, hasOthers } = inner;
        const isList = inner.sign === "[";
        if (path !== undefined && (isList ? size > 0 : size > 1 && !hasOthers))
          collections.push({ path, size, isList });
        if (collections.length > MAX_REMEMBERED) collections = largest();
      }
    }
  }
  return ended("cut");
}
