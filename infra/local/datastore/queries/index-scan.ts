import type { IndexColumn } from "../../../../shared/datastore/calls/index-yaml.ts";
import type { Operator } from "../../../../shared/datastore/wire/messages.ts";
import { compare } from "../../../../shared/datastore/wire/order.ts";
import { first, LAST } from "../storage/byte-store.ts";
import { invert } from "../storage/index-rows.ts";
import type { Leg } from "./index-choice.ts";
import type { Branch, Shape, Test } from "./query-shape.ts";

export interface Hit {
  /** A column for each of the query's, in ascending form, and then the entity's path. */
  cells: string[];
  /** Where the scan goes on. */
  after: string;
}

/** The rows that match the query in [from, to), in its order. */
export function* scan(shape: Shape, legs: Leg[][], from: string, to: string): Iterable<Hit> {
  for (let start: string | undefined = from; start !== undefined; ) {
    const resumeAt: string = start;
    start = undefined;
    const branches = shape.branches.map((branch, i) =>
      branchRows(shape, branch, legs[i] ?? [], resumeAt, to),
    );
    for (const row of branches.length === 1 && branches[0] ? branches[0] : union(branches)) {
      const cells = cellsOf(row, shape.columns);
      if (shape.distinct > 0)
        start = row.slice(0, cells.slice(0, shape.distinct).join("").length) + LAST;
      yield { cells, after: start ?? `${row}\x00` };
      if (start !== undefined) break;
    }
  }
}

function cellsOf(row: string, columns: IndexColumn[]): string[] {
  if (columns.length === 0) return [row];
  let at = 0;
  const cells = columns.map(({ descending }) => {
    const cell = row.slice(at, row.indexOf(descending ? LAST : "\x00", at) + 1);
    at += cell.length;
    return descending ? invert(cell) : cell;
  });
  return [...cells, row.slice(at)];
}

/** The results of comparing a cell with an operand that each operator accepts. */
const ACCEPTS: Partial<Record<Operator, number[]>> = {
  EQUAL: [0],
  NOT_EQUAL: [-1, 1],
  LESS_THAN: [-1],
  LESS_THAN_OR_EQUAL: [-1, 0],
  GREATER_THAN: [1],
  GREATER_THAN_OR_EQUAL: [0, 1],
};

function branchRows(
  { columns }: Shape,
  branch: Branch,
  legs: Leg[],
  from: string,
  to: string,
): Iterable<string> {
  const starts = [from];
  const ends = [to];
  if (branch.ancestor && columns.length === 0) {
    starts.push(branch.ancestor);
    ends.push(branch.ancestor + LAST);
  }
  // Tests of the first column bound the scan. The others can only be tried row by row.
  const sign = columns[0]?.descending ? -1 : 1;
  const holes: [string, string][] = [];
  for (const { op, operand } of branch.tests.filter(({ column }) => column === 0)) {
    const accepts = (result: number): boolean => ACCEPTS[op]?.includes(result) ?? false;
    const before = sign < 0 ? invert(operand) : operand;
    const after = before + (columns.length > 0 ? LAST : "\x00");
    if (!accepts(-sign)) starts.push(accepts(0) ? before : after);
    if (!accepts(sign)) ends.push(accepts(0) ? after : before);
    if (op === "NOT_EQUAL") holes.push([before, after]);
  }
  const [start = from, end = to] = [starts.sort().at(-1), ends.sort()[0]];
  // Each generator that a row passes through shows in the store's CPU, so none is added idly.
  const rows = holes.length > 0 ? around(holes, legs, start, end) : intersection(legs, start, end);
  const others = branch.tests.filter(({ column }) => column > 0);
  return others.length > 0 ? passing(rows, columns, others) : rows;
}

function* passing(rows: Iterable<string>, columns: IndexColumn[], tests: Test[]): Iterable<string> {
  for (const row of rows) {
    const cells = cellsOf(row, columns);
    const passes = tests.every(({ column, op, operand }) =>
      ACCEPTS[op]?.includes(compare(cells[column] ?? "", operand)),
    );
    if (passes) yield row;
  }
}

/** Seeks past each hole, however many rows it has. */
function* around(
  holes: [string, string][],
  legs: Leg[],
  from: string,
  to: string,
): Iterable<string> {
  let start = from;
  for (const [before, after] of holes.toSorted(([a], [b]) => compare(a, b))) {
    yield* intersection(legs, start, before < to ? before : to);
    if (after > start) start = after;
  }
  yield* intersection(legs, start, to);
}

function intersection(legs: Leg[], from: string, to: string): Iterable<string> {
  return legs.length === 1 && legs[0] ? legs[0](from, to) : zigzag(legs, from, to);
}

/** Each leg in turn skips to where the last one stood. */
function* zigzag(legs: Leg[], from: string, to: string): Iterable<string> {
  for (let candidate = from, agreed = 0; ; ) {
    for (const leg of legs) {
      const row = first(leg(candidate, to));
      if (row === undefined) return;
      agreed = row === candidate ? agreed + 1 : 1;
      candidate = row;
      if (agreed < legs.length) continue;
      yield row;
      candidate = `${row}\x00`;
      agreed = 0;
    }
  }
}

function* union(branches: Iterable<string>[]): Iterable<string> {
  const sources = branches.map((rows): Iterator<string, undefined> => rows[Symbol.iterator]());
  try {
    let heads: (string | undefined)[] = sources.map((source) => source.next().value);
    for (let least = heads.toSorted()[0]; least !== undefined; least = heads.toSorted()[0]) {
      yield least;
      heads = heads.map((head, i) => (head === least ? sources[i]?.next().value : head));
    }
  } finally {
    for (const source of sources) source.return?.();
  }
}
