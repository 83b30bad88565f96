/** Restates a query as what an index scan needs: a sort order, and branches that are ORed. */
import type { Index, IndexColumn } from "../../../../shared/datastore/calls/index-yaml.ts";
import type {
  Filter,
  Operator,
  Partition,
  PropertyFilter,
  Query,
  Value,
} from "../../../../shared/datastore/wire/messages.ts";
import { KEY_PROPERTY } from "../../../../shared/datastore/wire/names.ts";
import { partitionOrder, pathOrder, valueOrder } from "../../../../shared/datastore/wire/order.ts";
import { keyValue } from "../../../../shared/datastore/wire/values.ts";
import { show } from "../../../../shared/input/json.ts";
import { invalid } from "../../../../shared/runtime/status.ts";
import { checkKey } from "../storage/limits.ts";

const MAX_BRANCHES = 30;
const MAX_NOT_IN = 10;
const MAX_INEQUALITIES = 10;

/** A comparison with one of a row's columns. The column after the last is the entity's path. */
export interface Test {
  column: number;
  op: Operator;
  operand: string;
}

export interface Branch {
  ancestor?: string;
  equals: { name: string; operand: string }[];
  tests: Test[];
}

export interface Shape {
  partition: Partition;
  kind?: string;
  columns: IndexColumn[];
  branches: Branch[];
  projected: string[];
  /** How many leading columns must differ from one result to the next; 0 without `distinctOn`. */
  distinct: number;
}

export function shapeOf(query: Query, partition: Partition, composites: Index[]): Shape {
  if ((query.kind?.length ?? 0) > 1) throw invalid("A query has at most one kind.");
  const kind = query.kind?.[0]?.name;
  checkOperators(query.filter);
  const alternatives = query.filter ? expand(query.filter) : [[]];
  const projected = (query.projection ?? [])
    .map(({ property }) => property.name)
    .filter((name) => name !== KEY_PROPERTY);
  const distinctOn = (query.distinctOn ?? []).map(({ name }) => name);

  const columns = sortColumns(query, alternatives);
  const extras = [...new Set([...distinctOn, ...projected])].filter((name) => !has(columns, name));
  columns.push(
    ...declaredOrder(
      extras,
      composites.filter((index) => index.kind === kind),
    ),
  );
  if (columns.at(-1)?.name === KEY_PROPERTY && !columns.at(-1)?.descending) columns.pop();
  if (!distinctOn.every((name) => has(columns.slice(0, distinctOn.length), name))) {
    throw invalid("The distinctOn properties must come first in the sort order.");
  }

  const branches = alternatives.map((filters) => branchOf(filters, columns, partition));
  if (new Set(branches.map(({ ancestor }) => ancestor)).size > 1) {
    throw invalid("Every branch of an OR must have the same ancestor.");
  }
  if (kind === undefined && (columns.length > 0 || branches.some(({ equals }) => equals.length))) {
    throw invalid(
      "A query without a kind can filter only on keys, and sort only by ascending key.",
    );
  }
  const pinned = projected.find((name) => isPinned(name, alternatives));
  if (pinned)
    throw invalid(`The property ${show(pinned)} is both projected and in an equality filter.`);
  return { partition, kind, columns, branches, projected, distinct: distinctOn.length };
}

function has(columns: IndexColumn[], name: string): boolean {
  return columns.some((column) => column.name === name);
}

function operators(filter: Filter | null | undefined): string[] {
  if (filter?.propertyFilter) return [filter.propertyFilter.op];
  const { op, filters = [] } = filter?.compositeFilter ?? {};
  return op ? [op, ...filters.flatMap(operators)] : [];
}

function checkOperators(filter: Filter | null | undefined): void {
  const ops = operators(filter);
  const negations = ops.filter((op) => op === "NOT_EQUAL" || op === "NOT_IN").length;
  if (negations > 1 || (ops.includes("NOT_IN") && (ops.includes("OR") || ops.includes("IN")))) {
    throw invalid("A query has at most one NOT_EQUAL or NOT_IN, and NOT_IN excludes OR and IN.");
  }
}

/** Disjunctive normal form, with IN as an OR of equalities and NOT_IN as an AND of inequalities. */
function expand({ propertyFilter: filter, compositeFilter }: Filter): PropertyFilter[][] {
  if (filter) {
    if (filter.op !== "IN" && filter.op !== "NOT_IN") return [[filter]];
    const values = filter.value.valueType === "arrayValue" ? filter.value.arrayValue.values : [];
    const most = filter.op === "IN" ? MAX_BRANCHES : MAX_NOT_IN;
    if (values.length === 0 || values.length > most) {
      throw invalid(`${filter.op} takes a list of 1 to ${most} values.`);
    }
    if (filter.op === "IN") return values.map((value) => [{ ...filter, op: "EQUAL", value }]);
    return [values.map((value) => ({ ...filter, op: "NOT_EQUAL", value }))];
  }
  if (!compositeFilter?.filters.length) throw invalid("A filter is empty.");
  return compositeFilter.filters.map(expand).reduce((all, next) => {
    const merged =
      compositeFilter.op === "OR"
        ? all.concat(next)
        : all.flatMap((left) => next.map((right) => [...left, ...right]));
    if (merged.length > MAX_BRANCHES)
      throw invalid(`A query has at most ${MAX_BRANCHES} disjunctions.`);
    return merged;
  });
}

function isPinned(name: string, [only, ...others]: PropertyFilter[][]): boolean {
  const filters = only?.filter(({ property }) => property.name === name) ?? [];
  return others.length === 0 && filters.length > 0 && filters.every(({ op }) => op === "EQUAL");
}

function sortColumns(query: Query, alternatives: PropertyFilter[][]): IndexColumn[] {
  const columns = (query.order ?? [])
    .map(({ property, direction }) => ({
      name: property.name,
      descending: direction === "DESCENDING",
    }))
    .filter(({ name }) => !isPinned(name, alternatives));
  const ranges = alternatives.flat().filter(({ op }) => op !== "EQUAL" && op !== "HAS_ANCESTOR");
  const ranged = [...new Set(ranges.map(({ property }) => property.name))].sort();
  if (ranged.length > MAX_INEQUALITIES) {
    throw invalid(`A query has inequalities on at most ${MAX_INEQUALITIES} properties.`);
  }
  if (columns[0] && ranged.length > 0 && !ranged.includes(columns[0].name)) {
    throw invalid(
      `The first sort property must be the one with an inequality, ${show(ranged[0])}.`,
    );
  }
  const implied = ranged.filter((name) => name !== KEY_PROPERTY && !has(columns, name));
  return [...columns, ...implied.map((name) => ({ name, descending: false }))];
}

/** Projected properties may sort any way, so they take the order of an index that ends in them. */
function declaredOrder(names: string[], composites: Index[]): IndexColumn[] {
  const tails = composites.map(({ columns }) => columns.slice(-names.length));
  const declared = names.length > 1 && tails.find((tail) => names.every((name) => has(tail, name)));
  return declared || names.map((name) => ({ name, descending: false }));
}

function branchOf(filters: PropertyFilter[], columns: IndexColumn[], partition: Partition): Branch {
  const branch: Branch = { equals: [], tests: [] };
  for (const { property, op, value } of filters) {
    const column = columns.findIndex(({ name }) => name === property.name);
    if (op === "HAS_ANCESTOR") branch.ancestor = pathOperand(value, partition);
    else if (column >= 0)
      branch.tests.push({ column, op, operand: valueOperand(value, partition) });
    else if (property.name === KEY_PROPERTY) {
      branch.tests.push({ column: columns.length, op, operand: pathOperand(value, partition) });
    } else branch.equals.push({ name: property.name, operand: valueOperand(value, partition) });
  }
  return branch;
}

function pathOperand(value: Value, partition: Partition): string {
  if (value.valueType !== "keyValue") throw invalid("A filter on __key__ takes a key.");
  const key = checkKey(value.keyValue, partition);
  if (partitionOrder(key.partitionId) !== partitionOrder(partition)) {
    throw invalid("A filter's key is in another namespace than the query.");
  }
  return pathOrder(key.path);
}

function valueOperand(value: Value, partition: Partition): string {
  if (!value?.valueType || value.valueType === "arrayValue" || value.valueType === "entityValue") {
    throw invalid("A filter takes a single value, not a list or an entity.");
  }
  if (value.valueType !== "keyValue") return valueOrder(value);
  return valueOrder(keyValue(checkKey(value.keyValue, partition, { foreign: true })));
}
