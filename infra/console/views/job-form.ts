/** What the form for a new job holds, and the spec that it means. */
import { type Json, parseLoosely, show } from "../../../shared/input/json.ts";
import { messageOf } from "../../../shared/runtime/status.ts";

export const OPS = ["=", "!=", "<", "<=", ">", ">=", "in", "not-in", "missing"];
export const READINGS = ["auto", "text", "number", "time", "key"];
export const EDITS = ["defaults", "set", "index", "unindex", "rename", "convert", "remove"];

/** A condition or an edit. */
export interface Line {
  id: number;
  property: string;
  op: string;
  value: string;
  as: string;
}

export const EMPTY_FORM = {
  type: "delete",
  kind: "",
  namespace: "",
  ancestor: "",
  where: [] as Line[],
  scan: false,
  all: false,
  cascade: false,
  property: "",
  cutoff: "olderThan",
  bound: "30d",
  per: "",
  format: "timestamp",
  anyEpoch: false,
  edits: [{ id: 0, property: "", op: "defaults", value: "", as: "auto" }],
  transform: "",
  toKind: "",
  toNamespace: "",
  from: "",
  at: "",
  descendants: false,
  existing: "fail",
  move: false,
  undoFor: "7d",
  maxEntities: "",
};
export type JobForm = typeof EMPTY_FORM;
export type SelectionForm = Pick<JobForm, "kind" | "namespace" | "ancestor" | "where" | "scan">;

export function isBlank({ property, value }: Line): boolean {
  return property === "" && value === "";
}

export function isReadOnly({ type }: JobForm): boolean {
  return type === "audit" || type === "diff";
}

export function takesValue(op: string): boolean {
  return !["missing", "index", "unindex", "remove"].includes(op);
}

export function takesName(op: string): boolean {
  return op === "rename" || op === "convert";
}

export function isWholeKind({ where, ancestor }: SelectionForm): boolean {
  return where.length === 0 && ancestor === "";
}

export function selectionOf({ kind, namespace, ancestor, where, scan }: SelectionForm): object {
  return {
    kind,
    namespace: namespace || undefined,
    ancestor: ancestor ? keyIn("Under the key", ancestor.trim()) : undefined,
    where: where.length > 0 ? where.map(conditionOf) : undefined,
    scan: scan || undefined,
  };
}

/** A list, or a URL-safe string. The API checks what either holds. */
export function keyIn(field: string, text: string): Json {
  try {
    return text.startsWith("[") ? parseLoosely(text) : text;
  } catch {
    throw new Error(`${field}: ${show(text)} is not a key; write a list like ["User", 42]`);
  }
}

/** Throws where a field could be misread. The API checks the rest. */
export function specOf(form: JobForm): object {
  const { type } = form;
  const selection = {
    type,
    ...selectionOf(form),
    ...((type === "copy" || type === "diff") && sidesOf(form)),
  };
  if (isReadOnly(form)) return selection;
  const { existing, move, transform } = form;
  return {
    ...selection,
    ...(type === "backfill" && editsOf(form)),
    ...(type === "copy" && {
      existing,
      move: move || undefined,
      transform: transform || undefined,
    }),
    ...((type === "delete" || type === "prune") && { cascade: form.cascade || undefined }),
    ...(type === "delete" && isWholeKind(form) && form.all && { all: true }),
    ...(type === "prune" && cutoffOf(form)),
    undoFor: form.undoFor.trim() || undefined,
    maxEntities: form.maxEntities ? Number(form.maxEntities) : undefined,
    dryRun: true,
  };
}

function sidesOf({ toKind, toNamespace, from, at, descendants }: JobForm): object {
  return {
    toKind: toKind || undefined,
    toNamespace: toNamespace === '""' ? "" : toNamespace || undefined,
    from: from || undefined,
    at: at.trim() || undefined,
    descendants: descendants || undefined,
  };
}

function conditionOf(line: Line): Json[] {
  return takesValue(line.op) ? [line.property, line.op, valueIn(line)] : [line.property, line.op];
}

function valueIn({ property, op, value, as }: Line): Json {
  if (as === "text" || takesName(op)) return value;
  const text = value.trim();
  if (as === "time") return { $timestamp: timeIn(text) };
  if (as === "key") return { $key: keyIn(property, text) };
  if (as === "number") return numberIn(property, text);
  // As a number, it would differ from every stored text, such as a postcode.
  if (op === "!=" && /^\d+$/.test(text))
    throw new Error(`${property}: say whether ${text} is text or a number`);
  // As text, either would equal nothing, and so "!=" would match everything.
  if (text === "" || /^(\d{4}-\d\d-\d\d|['‘“])/.test(text))
    throw new Error(`${property}: say whether ${JSON.stringify(text)} is text or a time`);
  try {
    return parseLoosely(text);
  } catch (error) {
    throw new Error(`${property}: ${messageOf(error)}`);
  }
}

function numberIn(property: string, text: string): Json {
  if (/^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(text)) return parseLoosely(text);
  throw new Error(`${property}: ${JSON.stringify(text)} is not a number`);
}

function timeIn(text: string): string {
  return /^\d{4}-\d\d-\d\d$/.test(text) ? `${text}T00:00:00Z` : text;
}

function cutoffOf({ property, cutoff, bound, per, format, anyEpoch }: JobForm): object {
  const text = bound.trim();
  const shared = {
    property,
    format: format === "timestamp" ? undefined : format,
    anyEpoch: (anyEpoch && format.startsWith("epoch")) || undefined,
  };
  if (cutoff === "keepNewest")
    return { ...shared, keepNewest: Number(text), per: per || undefined };
  return { ...shared, [cutoff]: timeIn(text) };
}

function editsOf({ edits, transform }: JobForm): object {
  const fields = EDITS.flatMap((op): [string, Json][] => {
    const lines = edits.filter((line) => line.op === op && !isBlank(line));
    const names = lines.map(({ property }) => property);
    const twice = names.find((name, i) => names.indexOf(name) !== i);
    if (twice !== undefined) throw new Error(`${op}: ${JSON.stringify(twice)} is there twice`);
    if (lines.length === 0) return [];
    if (!takesValue(op)) return [[op, names]];
    return [[op, Object.fromEntries(lines.map((line) => [line.property, valueIn(line)]))]];
  });
  return { ...Object.fromEntries(fields), transform: transform || undefined };
}
