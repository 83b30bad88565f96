/** What a condition means. An index only proposes entities; these rules decide. */
import { NOWHERE } from "../../datastore/values/key-json.ts";
import { hasProperty, type Leaf, leavesAt } from "../../datastore/values/leaves.ts";
import { valueFromJson } from "../../datastore/values/value-json.ts";
import type { Entity, Partition, Value } from "../../datastore/wire/messages.ts";
import { checkName, KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { compare, valueOrder } from "../../datastore/wire/order.ts";
import { numberOf } from "../../datastore/wire/values.ts";
import { show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";

const OPERATORS = ["=", "!=", "<", "<=", ">", ">=", "in", "not-in", "missing"] as const;
type Op = (typeof OPERATORS)[number];

/** The results of comparing a value with the operand that each range accepts. */
const RANGES: Partial<Record<Op, number[]>> = { "<": [-1], "<=": [-1, 0], ">": [1], ">=": [0, 1] };
const ORDERED: Value["valueType"][] = [
  "integerValue",
  "doubleValue",
  "timestampValue",
  "stringValue",
];

export interface Condition {
  property: string;
  op: Op;
  operands: Value[];
  /** The operands' identities, where they are too many to try in turn. */
  members?: Set<string>;
}

export function isRange({ op }: Condition): boolean {
  return op in RANGES;
}

export function checkCondition(json: unknown): void {
  conditionFromJson(json, NOWHERE);
}

export function conditionFromJson(json: unknown, home: Partition): Condition {
  const [property, given, ...rest]: unknown[] = Array.isArray(json) ? json : [];
  const op = OPERATORS.find((each) => each === given);
  if (typeof property === "string" && typeof given === "string" && !op) {
    throw invalid(`${show(given)} is not an operator; use ${OPERATORS.join(" ")}`);
  }
  if (typeof property !== "string" || !op || rest.length !== (op === "missing" ? 0 : 1)) {
    throw invalid(
      `${show(json)} is not a condition; use [property, operator, value] or [property, "missing"]`,
    );
  }
  if (property !== KEY_PROPERTY) checkName("property name", property);
  const many = op === "in" || op === "not-in";
  const spelt = many ? rest[0] : rest;
  if (!Array.isArray(spelt) || (many && spelt.length === 0)) {
    throw invalid(`"${op}" takes a list of at least one value, not ${show(rest[0])}`);
  }
  const condition: Condition = { property, op, operands: [] };
  for (const operand of spelt) condition.operands.push(operandFromJson(condition, operand, home));
  return many ? { ...condition, members: new Set(condition.operands.map(identityOf)) } : condition;
}

function operandFromJson(condition: Condition, json: unknown, home: Partition): Value {
  const value = { ...valueFromJson(json, home), meaning: undefined, excludeFromIndexes: undefined };
  if (value.valueType === "arrayValue" || value.valueType === "entityValue") {
    throw invalid(
      `${show(json)} is not a single value; use "in" for a list, and a dotted name for a nested property`,
    );
  }
  if (condition.property === KEY_PROPERTY) {
    if (value.valueType === "keyValue") return value;
    throw invalid(
      `${show(json)} is not a key; compare ${KEY_PROPERTY} with one like {"$key": ["User", 42]}`,
    );
  }
  if (isRange(condition) && (!ORDERED.includes(value.valueType) || Number.isNaN(numberOf(value)))) {
    throw invalid(`"${condition.op}" takes a number, a timestamp or text, not ${show(json)}`);
  }
  return value;
}

/** Like `compare`, and NaN for values of different types. Integers and doubles are one type. */
export function compareValues(a: Value, b: Value): number {
  const [x, y] = [numberOf(a), numberOf(b)];
  if (x !== undefined && y !== undefined)
    return Number.isNaN(x) && Number.isNaN(y) ? 0 : compare(x, y);
  return a.valueType === b.valueType ? compare(valueOrder(a), valueOrder(b)) : Number.NaN;
}

/** Equal for values that compare as equal. */
export function identityOf(value: Value): string {
  const number = numberOf(value);
  if (number === undefined) return value.valueType + valueOrder(value);
  return String(Number.isInteger(number) ? BigInt(number) : number);
}

/** The property's value, if it has just one. A range never matches a list. */
export function soleLeaf(entity: Entity, property: string): Leaf | undefined {
  const [leaf, ...others] = leavesAt(entity, property);
  return leaf?.inList || others.length > 0 ? undefined : leaf;
}

/** Only a `scan` matches on the strength of a value that is not indexed. */
export function holds(
  { property, op, operands, members }: Condition,
  entity: Entity,
  scan: boolean,
): boolean {
  if (op === "missing") return !hasProperty(entity.properties, property);
  const visible = (leaf: Leaf): boolean => scan || leaf.indexed;
  const gives = (results: number[], { value }: Leaf): boolean =>
    members?.has(identityOf(value)) ??
    operands.some((operand) => results.includes(compareValues(value, operand)));

  const accepted = RANGES[op];
  if (accepted) {
    const leaf = soleLeaf(entity, property);
    return leaf !== undefined && visible(leaf) && gives(accepted, leaf);
  }
  const leaves = leavesAt(entity, property);
  if (op === "=" || op === "in") return leaves.some((leaf) => visible(leaf) && gives([0], leaf));
  return leaves.some(visible) && !leaves.some((leaf) => gives([0], leaf));
}
