/** A file of an application's queries, as what each asks of the indexes. */
import { parse } from "yaml";
import * as z from "zod";
import type { IndexColumn } from "../datastore/calls/index-yaml.ts";
import { KEY_PROPERTY } from "../datastore/wire/names.ts";
import { columnsOf } from "../entities/reads/ordering.ts";
import { isObject, show } from "../input/json.ts";
import { readTextFile } from "../input/text-file.ts";
import { inField, validate } from "../input/validate.ts";
import { invalid, messageOf } from "../runtime/status.ts";
import { kindSchema } from "../selection/where/schema.ts";

const EQUALITIES = ["=", "in"];
const OPS = [...EQUALITIES, "!=", "<", "<=", ">", ">=", "not-in"];
const MAX_QUERIES = 2000;
/** They stand for two to the power of this many queries. */
const MAX_OPTIONAL = 10;
const EXAMPLE = '{"kind": "Task", "where": [["done", "="]], "orderBy": "-due"}';

const name = z.string().min(1);
const names = (most: number) =>
  z.preprocess((given) => (typeof given === "string" ? [given] : given), z.array(name).max(most));

/** As `entities:query` takes it. Values decide nothing, so they may be left out. */
const querySchema = z.strictObject({
  name: name.optional(),
  kind: kindSchema,
  ancestor: z.unknown().optional(),
  where: z.array(z.tuple([name, z.enum(OPS)], z.unknown())).default([]),
  optional: names(MAX_OPTIONAL).default([]),
  orderBy: names(100).default([]),
  select: names(100).default([]),
  namespace: z.unknown().optional(),
  limit: z.unknown().optional(),
});

export interface Need {
  kind: string;
  ancestor: boolean;
  /** The properties that it fixes. An index may have them in any order, or share them out with others. */
  equals: string[];
  /** What every index that serves it must end in. */
  order: IndexColumn[];
}

export interface Query {
  name: string;
  /** One for each choice of its optional filters. */
  needs: Need[];
}

export function readQueries(file: string): Query[] {
  const text = readTextFile(file);
  return inField(file, () => {
    const all = listIn(text);
    if (all.length > MAX_QUERIES) throw invalid(`it has more than ${MAX_QUERIES} queries`);
    return all.map((given, i) =>
      inField(`query ${i + 1}`, () => queryOf(validate(querySchema, given))),
    );
  });
}

function listIn(text: string): unknown[] {
  const lines = text.split("\n").filter((line) => !/^\s*($|#|\/\/)/.test(line));
  const isLines = lines.length > 1 && lines.every((line) => /^\s*\{.*\}\s*$/.test(line));
  let parsed: unknown;
  try {
    // Every scalar is read as text, so that a property called "on" or "007" keeps its name.
    const read = (part: string): unknown => parse(part, { schema: "failsafe", logLevel: "error" });
    parsed = isLines ? lines.map(read) : read(text);
  } catch (error) {
    throw invalid(`not JSON, JSON Lines or YAML: ${messageOf(error)}`);
  }
  const list = isObject(parsed) ? (parsed.queries ?? [parsed]) : parsed;
  if (Array.isArray(list) && list.length > 0) return list;
  throw invalid(`it has no list of queries; write each like ${EXAMPLE}`);
}

function queryOf(query: z.infer<typeof querySchema>): Query {
  const { kind, where, optional, orderBy, select } = query;
  const ancestor = !/^(undefined|null|~|false|no|)$/i.test(String(query.ancestor));
  const filtered = (...ops: string[]): string[] => [
    ...new Set(where.flatMap(([property, op]) => (ops.includes(op) ? property : []))),
  ];
  const ranged = filtered(...OPS.slice(EQUALITIES.length));
  const subsets = Array.from({ length: 2 ** optional.length }, (_, bits) =>
    optional.filter((_, i) => bits & (1 << i)),
  );
  const needs = subsets.map((chosen): Need => {
    const fixed = [...filtered("="), ...chosen].filter((each) => !ranged.includes(each));
    // Sorting by what is fixed does nothing, and Datastore drops it.
    const sorted = columnsOf(orderBy).filter(
      (column) =>
        !fixed.includes(column.name) && (column.name !== KEY_PROPERTY || column.descending),
    );
    const [first] = sorted;
    if (first && ranged.length > 0 && !ranged.includes(first.name))
      throw invalid(
        `orderBy: with a range on ${show(ranged[0])}, Datastore sorts by that first, not by ${show(first.name)}`,
      );
    const has = (columns: IndexColumn[], property: string): boolean =>
      columns.some((column) => column.name === property);
    const equals = [...new Set([...filtered(...EQUALITIES), ...chosen])].filter(
      (each) => each !== KEY_PROPERTY && (!has(sorted, each) || ranged.includes(each)),
    );
    const unsorted = new Set([
      ...ranged.toSorted(),
      ...select.filter((each) => !equals.includes(each)).sort(),
    ]);
    const order = [
      ...sorted,
      ...[...unsorted]
        .filter((each) => each !== KEY_PROPERTY && !has(sorted, each))
        .map((each) => ({ name: each, descending: false })),
    ];
    return { kind, ancestor, equals, order };
  });
  const parts = [
    kind,
    ancestor && "under an ancestor",
    where.length > 0 && `where ${where.map(([property, op]) => `${property} ${op}`).join(", ")}`,
    optional.length > 0 && `with any of ${optional.join(", ")}`,
    orderBy.length > 0 && `by ${orderBy.join(", ")}`,
    select.length > 0 && `for ${select.join(", ")}`,
  ];
  return { name: query.name ?? parts.filter(Boolean).join(" "), needs };
}
