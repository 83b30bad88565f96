/** Values as a transform sees them, and the way back, on which what it left alone stays as stored. */

import { isDeepStrictEqual } from "node:util";
import { keyFromJson } from "../../datastore/values/key-json.ts";
import { propertyOf } from "../../datastore/values/leaves.ts";
import { naturalInteger } from "../../datastore/values/natural-key.ts";
import { valueFromJson, valueToJson } from "../../datastore/values/value-json.ts";
import type { Key, Partition, Properties, Value } from "../../datastore/wire/messages.ts";
import { checkName } from "../../datastore/wire/names.ts";
import { MAX_DEPTH } from "../../datastore/wire/size.ts";
import { MAX_MICROS, MIN_MICROS } from "../../datastore/wire/time.ts";
import * as values from "../../datastore/wire/values.ts";
import { isObject, show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import { replacing } from "./edits.ts";

/** Converts for one entity. It remembers what it handed out, so that a copy is exact too. */
export class Natural {
  readonly #home: Partition;
  readonly #origins = new WeakMap<object, Value>();

  constructor(home: Partition) {
    this.#home = home;
  }

  members(properties: Properties): Record<string, unknown> {
    return Object.fromEntries(
      Object.entries(properties).map(([name, value]) => [name, this.#of(value)]),
    );
  }

  key(path: unknown[]): Key {
    return keyFromJson(path.map(tagInteger), this.#home, true);
  }

  /** `old` is the value that it replaces, or is likely a copy of. */
  value(given: unknown, old: Value | undefined, depth = 0): Value {
    if (depth > MAX_DEPTH) throw invalid(`a value is nested more than ${MAX_DEPTH} deep`);
    const origin = typeof given === "object" && given ? this.#origins.get(given) : undefined;
    const kept = [origin, old].find((each) => each && isDeepStrictEqual(this.#of(each), given));
    if (kept && kept === old) return kept;
    const value = kept ?? this.#fresh(given, origin ?? old, depth);
    // A copy is indexed as the value that it replaces was, and otherwise as its original.
    return replacing(old, old && kept ? { ...value, excludeFromIndexes: undefined } : value);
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

  #fresh(given: unknown, old: Value | undefined, depth: number): Value {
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
      // An element that has only moved keeps its type and its flag.
      const likeness = (element: unknown, i: number): Value | undefined =>
        Object.is(naturals[i], element)
          ? olds[i]
          : (olds[naturals.indexOf(element)] ?? olds[i] ?? olds.at(-1));
      return values.arrayValue(
        Array.from(given, (element, i) => this.value(element, likeness(element, i), depth + 1)),
      );
    }
    if (!isObject(given)) return valueFromJson(tagInteger(given), this.#home);
    if (![Object.prototype, null].includes(Object.getPrototypeOf(given)))
      throw invalid(`a ${given.constructor.name} is not a value; use a plain object`);
    if (Array.isArray(given.$key))
      return valueFromJson({ ...given, $key: given.$key.map(tagInteger) }, this.#home);
    const embedded = old?.valueType === "entityValue" ? old.entityValue : undefined;
    const isTag = (name: string): boolean =>
      name.startsWith("$") && !propertyOf(embedded?.properties ?? {}, name);
    if (Object.keys(given).some(isTag)) return valueFromJson(given, this.#home);
    const properties = this.properties(given, embedded?.properties ?? {}, depth + 1);
    return { valueType: "entityValue", entityValue: { key: embedded?.key, properties } };
  }

  /** Members that are undefined are left out. */
  properties(given: Record<string, unknown>, olds: Properties, depth = 0): Properties {
    const defined = Object.entries(given).filter(([, member]) => member !== undefined);
    return Object.fromEntries(
      defined.map(([name, member]) => {
        checkName("property name", name);
        return [name, this.value(member, propertyOf(olds, name), depth)];
      }),
    );
  }
}

function tagInteger(given: unknown): unknown {
  return typeof given === "bigint" ? { $int: String(given) } : given;
}
