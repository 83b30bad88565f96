import { pathFromJson } from "../../datastore/values/key-json.ts";
import { leavesAt } from "../../datastore/values/leaves.ts";
import { valueFromJson, valueToJson } from "../../datastore/values/value-json.ts";
import type { Entity, Partition, Value } from "../../datastore/wire/messages.ts";
import { isReservedKind, KEY_PROPERTY, kindOf } from "../../datastore/wire/names.ts";
import { partitionOrder, pathOrder, valueOrder } from "../../datastore/wire/order.ts";
import { bytesIfTooLongToIndex, MAX_INDEXED_BYTES } from "../../datastore/wire/size.ts";
import { show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import {
  type Condition,
  compareValues,
  conditionFromJson,
  holds,
  isRange,
  soleLeaf,
} from "../where/conditions.ts";
import { type Interval, intervalsOf, spellingsOf } from "../where/intervals.ts";
import type { Selection } from "../where/schema.ts";
import { boundAt, narrowedTo, type Range } from "./range.ts";

/** Conditions that would take more queries than this are left to the worker. */
const MAX_RANGES = 500;
/** So are those whose queries would take more room than this in a shard's record. */
const MAX_RANGES_BYTES = 256 * 1024;

/** An equality that the index serves, as one query for each of its values. */
interface Pin {
  property: string;
  values: Value[];
}

interface Walk {
  orderBy?: string;
  /** The stretches of the index that are worth reading, each as ranges on the property that it goes by. */
  within?: Condition[][];
}

/** A selection as the index ranges that cover it, and the test that each entity must then pass. */
export class Selector {
  readonly #selection: Selection;
  readonly #ancestor: string;
  readonly #home: Partition;
  readonly #conditions: Condition[];
  readonly #pins: Pin[] = [];
  readonly #property: string;
  readonly #intervals: Interval[];

  /** `first` are conditions of the operation's own. The index serves them before any other, or goes by `orderBy`. */
  constructor(
    selection: Selection,
    home: Partition,
    first: Condition[] = [],
    { orderBy, within }: Walk = {},
  ) {
    this.#ancestor =
      selection.ancestor === undefined ? "" : pathOrder(pathFromJson(selection.ancestor));
    this.#selection = selection;
    this.#home = home;
    this.#conditions = [
      ...first,
      ...(selection.where ?? []).map((json) => conditionFromJson(json, home)),
    ];
    for (const condition of this.#conditions) this.#check(condition);

    const served = this.#conditions.filter(
      ({ property }) => !selection.scan || property === KEY_PROPERTY,
    );
    const equalities = served.filter(({ op }) => op === "=" || op === "in");
    const keys = equalities.find(({ property }) => property === KEY_PROPERTY)?.operands;
    // What each range spells out besides its own bounds and equalities.
    let bytesEach = JSON.stringify([selection.kind, selection.ancestor]).length;
    const fits = (count: number, bytes: number): boolean =>
      count <= MAX_RANGES && count * (bytesEach + bytes) <= MAX_RANGES_BYTES;
    const widest = (values: Value[]): number =>
      values.reduce(
        (most, value) => Math.max(most, JSON.stringify(valueToJson(value, home)).length),
        0,
      );
    if (keys && !orderBy && fits(keys.length, 2 * widest(keys))) {
      this.#property = KEY_PROPERTY;
      const edges = distinct(keys).map((value) => ({ value, inclusive: true }));
      this.#intervals = edges.map((edge) => ({ lower: edge, upper: edge }));
      return;
    }
    const ranges = served.filter(isRange);
    this.#property =
      orderBy ?? ranges.find(({ property }) => property !== KEY_PROPERTY)?.property ?? KEY_PROPERTY;
    const bounds = ranges.filter(({ property }) => property === this.#property);
    this.#intervals = intervalsOf(bounds);
    let count = this.#intervals.length;
    bytesEach +=
      2 *
      widest(
        this.#intervals.flatMap(({ lower, upper }) =>
          [lower?.value ?? [], upper?.value ?? []].flat(),
        ),
      );
    for (const { property, operands } of equalities) {
      const values = distinct(operands.flatMap(spellingsOf));
      const bytes = property.length + widest(values);
      if (
        property === this.#property ||
        property === KEY_PROPERTY ||
        !fits(count * values.length, bytes)
      )
        continue;
      bytesEach += bytes;
      count *= values.length;
      this.#pins.push({ property, values });
    }
    // The equalities come first, since they decide which composite index it takes.
    if (within && this.#property !== KEY_PROPERTY && fits(count * within.length, 0))
      this.#intervals = within.flatMap((stretch) => intervalsOf([...bounds, ...stretch]));
  }

  /** Whether an entity's key is enough to tell that it matches. */
  get needsOnlyKeys(): boolean {
    return this.#conditions.every(({ property }) => property === KEY_PROPERTY);
  }

  /** Whether an entity's place in the ranges depends on anything but its key. */
  get mayRepeat(): boolean {
    return this.#property !== KEY_PROPERTY || this.#pins.some(({ values }) => values.length > 1);
  }

  ranges(): Range[] {
    const home = this.#home;
    const { kind, scan } = this.#selection;
    // With an order by a property, an ancestor would take a composite index.
    const ancestor = scan && this.#property !== KEY_PROPERTY ? undefined : this.#selection.ancestor;
    let ranges = this.#intervals.map(
      ({ lower, upper }): Range => ({
        type: "range",
        namespace: home.namespaceId,
        kind,
        ancestor: ancestor === undefined ? undefined : pathFromJson(ancestor),
        equals: [],
        property: this.#property,
        lower: lower && boundAt(lower.value, lower.inclusive, home),
        upper: upper && boundAt(upper.value, upper.inclusive, home),
      }),
    );
    for (const { property, values } of this.#pins) {
      ranges = ranges.flatMap((range) =>
        values.map(
          (value): Range => ({
            ...range,
            equals: [...range.equals, [property, valueToJson(value, home)]],
          }),
        ),
      );
    }
    return ranges;
  }

  /** An entity with a list has several rows in an index. At most one of them counts as the entity. */
  counts(entity: Entity, range: Range): boolean {
    if (isReservedKind(kindOf(entity.key))) return false;
    if (this.#property !== KEY_PROPERTY && !soleLeaf(entity, this.#property)) return false;
    return this.#pins.every(({ property, values }, i) => {
      if (values.length === 1) return true;
      const leaves = leavesAt(entity, property).filter(({ indexed }) => indexed);
      const held = new Set(leaves.map(({ value }) => valueOrder(value)));
      const owner = values.map(valueOrder).find((order) => held.has(order));
      return owner === valueOrder(valueFromJson(range.equals[i]?.[1], this.#home));
    });
  }

  /** The range that finds an entity of `range` again, even after an edit has moved it in the index. */
  rangeOf({ key }: Entity, range: Range): Range {
    return narrowedTo({ ...range, equals: range.equals.slice(0, this.#pins.length) }, key);
  }

  matches(entity: Entity): boolean {
    const { kind = kindOf(entity.key) } = this.#selection;
    if (
      kind !== kindOf(entity.key) ||
      (this.#ancestor && !pathOrder(entity.key.path).startsWith(this.#ancestor))
    )
      return false;
    return this.#conditions.every((condition) =>
      holds(condition, entity, this.#selection.scan ?? false),
    );
  }

  #check(condition: Condition): void {
    const { property, op, operands } = condition;
    const refuse = (why: string): Error =>
      invalid(`where: the condition on ${show(property)} ${why}`);
    if (op === "missing" && !this.#selection.scan) {
      throw refuse('needs "scan": true, because no index lists the entities that lack a property');
    }
    if (operands.some(bytesIfTooLongToIndex) && !this.#selection.scan) {
      throw refuse(
        `needs "scan": true, because no index holds a value over ${MAX_INDEXED_BYTES} bytes`,
      );
    }
    const abroad = (value: Value): boolean =>
      value.valueType === "keyValue" &&
      partitionOrder(value.keyValue.partitionId) !== partitionOrder(this.#home);
    if (property === KEY_PROPERTY && operands.some(abroad))
      throw refuse("has a key from another namespace");
    const rival = this.#conditions.find((each) => each.property === property && isRange(each))
      ?.operands[0];
    if (
      isRange(condition) &&
      rival &&
      operands.some((value) => Number.isNaN(compareValues(value, rival)))
    ) {
      throw refuse("has bounds of two types, so nothing can meet it");
    }
  }
}

function distinct(values: Value[]): Value[] {
  return [...new Map(values.map((value) => [valueOrder(value), value])).values()];
}
