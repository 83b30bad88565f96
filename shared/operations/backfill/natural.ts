/** Values as a transform sees them, and the way back, on which what it left alone stays as stored. */

import { isDeepStrictEqual } from "node:util";
import { withProperties } from "../../datastore/values/containers.ts";
import { sameValue } from "../../datastore/values/entity-json.ts";
import { flagged, isUnindexed } from "../../datastore/values/index-flags.ts";
import { keyFromJson } from "../../datastore/values/key-json.ts";
import { propertyOf } from "../../datastore/values/leaves.ts";
import { isNeverIndexed, isVector, VECTOR } from "../../datastore/values/meanings.ts";
import { naturalInteger } from "../../datastore/values/natural-key.ts";
import { annotated, counterpart, inheriting } from "../../datastore/values/replacing.ts";
import { annotatedSchema, valueFromJson, valueToJson } from "../../datastore/values/value-json.ts";
import type { Key, Partition, Properties, Value } from "../../datastore/wire/messages.ts";
import { checkName } from "../../datastore/wire/names.ts";
import { MAX_DEPTH } from "../../datastore/wire/size.ts";
import { MAX_MICROS, MIN_MICROS } from "../../datastore/wire/time.ts";
import * as values from "../../datastore/wire/values.ts";
import { isObject, show } from "../../input/json.ts";
import { inField, validate } from "../../input/validate.ts";
import { invalid } from "../../runtime/status.ts";
import { closestAmong } from "./closest.ts";
import { NonFiniteCheck } from "./non-finite.ts";

/** Whether a transform has given a list that is not a vector. */
export function isList(given: unknown): boolean {
  if (!isObject(given)) return Array.isArray(given);
  return Array.isArray(given.$value) && given.meaning !== VECTOR;
}

/** Converts for one entity. It remembers what it handed out, so that a copy is exact too. */
export class Natural {
  readonly #home: Partition;
  readonly #origins = new Map<object, Value>();
  readonly #nonFinite = new NonFiniteCheck();

  constructor(home: Partition) {
    this.#home = home;
  }

  members(properties: Properties): Record<string, unknown> {
    const members: Record<string, unknown> = { ...properties };
    for (const name in properties) {
      const value = properties[name];
      if (value) members[name] = this.#of(value);
    }
    return members;
  }

  key(path: unknown[]): Key {
    return keyFromJson(path.map(tagInteger), this.#home, true);
  }

  /** `old` is the value that it replaces, or is likely a copy of. */
  property(path: string, given: unknown, old: Value | undefined): Value {
    return inField(show(path), () => this.#value(given, old, path, 0));
  }

  /** Members that are undefined are left out. */
  properties(given: Record<string, unknown>, olds: Properties): Properties {
    return mapDefined(given, (member, name) => this.property(name, member, propertyOf(olds, name)));
  }

  /** Throws if `after`, which holds the values made since the last check, has gained a NaN or an infinity by accident. */
  checkNumbers(before: Properties, after: Properties): void {
    this.#nonFinite.check(before, after);
  }

  #value(given: unknown, old: Value | undefined, path: string, depth: number): Value {
    if (depth > MAX_DEPTH) throw invalid(`a value is nested more than ${MAX_DEPTH} deep`);
    const origin = typeof given === "object" && given ? this.#origins.get(given) : undefined;
    const kept = [origin, old].find((each) => each && isDeepStrictEqual(this.#of(each), given));
    if (kept && kept === old) return kept;
    let value: Value;
    if (kept) value = copied(kept, old);
    else if (isObject(given) && "$value" in given && isTag("$value", origin ?? old)) {
      const { $value, ...annotation } = validate(annotatedSchema, given);
      if (isObject($value) && "$value" in $value && isTag("$value", old))
        throw invalid('"$value" is directly inside "$value"; give the meaning and the flag in one');
      value = annotated(old, annotation, (like) => this.#value($value, like, path, depth));
    } else value = inheriting(old ?? origin, this.#fresh(given, origin ?? old, path, depth));
    return old && sameValue(old, value) ? old : value;
  }

  #of(value: Value): unknown {
    const natural = this.#content(value);
    if (typeof natural === "object" && natural) this.#origins.set(natural, value);
    return natural;
  }

  #content(value: Value): unknown {
    switch (value.valueType) {
      case "integerValue":
        return naturalInteger(value.integerValue);
      case "doubleValue":
        return value.doubleValue;
      case "stringValue":
        return value.stringValue;
      case "booleanValue":
        return value.booleanValue;
      case "timestampValue": {
        const { seconds, nanos } = value.timestampValue;
        return new Date(Number(seconds) * 1000 + Math.floor(nanos / 1e6));
      }
      case "blobValue":
        return new Uint8Array(value.blobValue);
      case "arrayValue":
        return value.arrayValue.values.map((element) => this.#of(element));
      case "entityValue":
        return this.members(value.entityValue.properties);
      default:
        return valueToJson({ ...value, meaning: 0, excludeFromIndexes: false }, this.#home);
    }
  }

  #fresh(given: unknown, old: Value | undefined, path: string, depth: number): Value {
    if (typeof given === "number" && old?.valueType === "doubleValue")
      return values.doubleValue(given);
    if (typeof given === "string" && !given.isWellFormed())
      throw invalid(`${show(given)} holds half of a surrogate pair`);
    if (given instanceof Uint8Array)
      return { valueType: "blobValue", blobValue: Buffer.from(given) };
    if (given instanceof Date) {
      const micros = Number.isNaN(given.getTime()) ? undefined : BigInt(given.getTime()) * 1000n;
      if (micros === undefined || micros < MIN_MICROS || micros > MAX_MICROS)
        throw invalid("a Date is invalid, or outside the years 1 to 9999");
      return values.timeValue(micros);
    }
    if (Array.isArray(given)) {
      if (given.some(Array.isArray))
        throw invalid("a list is directly inside a list, which Datastore refuses");
      const olds = old?.valueType === "arrayValue" ? old.arrayValue.values : [];
      const naturals = olds.map((element) => this.#of(element));
      const closest = closestAmong(naturals);
      // An element that has only moved keeps its type and its flag.
      const likeness = (element: unknown, i: number): Value | undefined =>
        Object.is(naturals[i], element)
          ? olds[i]
          : (olds[closest(element, i)] ?? counterpart(olds, i));
      return values.arrayValue(
        Array.from(given, (element, i) =>
          this.#value(element, likeness(element, i), path, depth + 1),
        ),
      );
    }
    if (!isObject(given)) return valueFromJson(tagInteger(given), this.#home);
    if (![Object.prototype, null].includes(Object.getPrototypeOf(given)))
      throw invalid(`a ${given.constructor.name} is not a value; use a plain object`);
    if (Array.isArray(given.$key))
      return valueFromJson({ ...given, $key: given.$key.map(tagInteger) }, this.#home);
    const embedded = old?.valueType === "entityValue" ? old.entityValue : undefined;
    const membersOf = (members: Record<string, unknown>): Properties =>
      mapDefined(members, (member, name) =>
        this.#value(
          member,
          propertyOf(embedded?.properties ?? {}, name),
          `${path}.${name}`,
          depth + 1,
        ),
      );
    if (!Object.keys(given).some((name) => isTag(name, old)))
      return {
        valueType: "entityValue",
        entityValue: { key: embedded?.key, properties: membersOf(given) },
      };
    const { $entity } = given;
    if (isObject($entity) && isObject($entity.properties)) {
      const empty = valueFromJson(
        { ...given, $entity: { ...$entity, properties: {} } },
        this.#home,
      );
      if (empty.valueType === "entityValue")
        return withProperties(empty, membersOf($entity.properties));
    }
    // A number in the tag was computed, so only the spelling as text asks for a NaN or an infinity.
    if (typeof given.$double === "number" && Object.keys(given).length === 1)
      return values.doubleValue(given.$double);
    const tagged = valueFromJson(given, this.#home);
    this.#nonFinite.allow(path, tagged);
    return tagged;
  }
}

/** A copy is indexed as the value that it replaces was, and otherwise as its original. */
function copied(original: Value, old: Value | undefined): Value {
  if (!old || isNeverIndexed(original)) return original;
  // Bytes that were stored plain are not compressed, wherever they are copied to.
  const meaning =
    original.valueType === "blobValue" ? (original.meaning ?? 0) : original.meaning || undefined;
  const copy = inheriting(old, { ...original, meaning, excludeFromIndexes: undefined });
  return isUnindexed(old) && !isVector(copy) ? flagged(copy, true) : copy;
}

/** A name that starts with "$" is a tag, unless the old value has such a member. */
function isTag(name: string, old: Value | undefined): boolean {
  const members = old?.valueType === "entityValue" ? old.entityValue.properties : {};
  return name.startsWith("$") && !propertyOf(members, name);
}

function mapDefined(
  given: Record<string, unknown>,
  convert: (member: unknown, name: string) => Value,
): Properties {
  const defined = Object.entries(given).filter(([, member]) => member !== undefined);
  return Object.fromEntries(
    defined.map(([name, member]) => {
      checkName("property name", name);
      return [name, convert(member, name)];
    }),
  );
}

function tagInteger(given: unknown): unknown {
  return typeof given === "bigint" ? { $int: String(given) } : given;
}
