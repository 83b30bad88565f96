import { NOWHERE } from "../../../../shared/datastore/values/key-json.ts";
import { valueToJson } from "../../../../shared/datastore/values/value-json.ts";
import type {
  Properties,
  PropertyTransform,
  Value,
} from "../../../../shared/datastore/wire/messages.ts";
import { compare } from "../../../../shared/datastore/wire/order.ts";
import * as values from "../../../../shared/datastore/wire/values.ts";
import { invalid } from "../../../../shared/runtime/status.ts";
import { parsePath, valueAt, withValue } from "../storage/property-paths.ts";

const MAX_TRANSFORMS = 500;

/** Applies property transforms in order, and gives the result of each. */
export function applyTransforms(
  start: Properties,
  transforms: PropertyTransform[],
  nowMs: number,
): { properties: Properties; results: Value[] } {
  let count = 0;
  let properties = start;
  const results = transforms.map((transform) => {
    const elements = transform.appendMissingElements ?? transform.removeAllFromArray;
    count += elements?.values.length ?? 1;
    if (count > MAX_TRANSFORMS) throw invalid(`An entity has over ${MAX_TRANSFORMS} transforms.`);
    const path = parsePath(transform.property);
    const value = transformed(valueAt(properties, path), transform, nowMs);
    properties = withValue(properties, path, value);
    return elements ? values.NULL : value;
  });
  return { properties, results };
}

function transformed(
  current: Value | undefined,
  transform: PropertyTransform,
  nowMs: number,
): Value {
  const { increment, maximum, minimum, appendMissingElements, removeAllFromArray } = transform;
  if (transform.setToServerValue) return values.timeValue(BigInt(Math.floor(nowMs)) * 1000n);
  const held = current?.valueType === "arrayValue" ? current.arrayValue.values : [];
  if (appendMissingElements) {
    const add = (list: Value[], value: Value): Value[] =>
      includes(list, value) ? list : [...list, value];
    return values.arrayValue(appendMissingElements.values.reduce(add, held));
  }
  if (removeAllFromArray) {
    return values.arrayValue(held.filter((value) => !includes(removeAllFromArray.values, value)));
  }
  const operand = increment ?? maximum ?? minimum;
  const [a, b] = [values.numberOf(current), values.numberOf(operand)];
  if (!operand || b === undefined)
    throw invalid("A numeric transform needs an integer or a double.");
  if (!current || a === undefined) return operand;
  if (increment) {
    const sum =
      typeof a === "bigint" && typeof b === "bigint"
        ? values.integerValue(values.clampInteger(a + b))
        : values.doubleValue(Number(a) + Number(b));
    return { ...sum, excludeFromIndexes: operand.excludeFromIndexes };
  }
  return Number.isNaN(b) || (maximum ? b > a : b < a) ? operand : current;
}

/** Here, unlike in an index, 3 and 3.0 are the same element. */
function includes(list: Value[], value: Value): boolean {
  const spelt = (each: Value): string =>
    JSON.stringify(valueToJson({ ...each, excludeFromIndexes: false }, NOWHERE));
  const number = values.numberOf(value);
  return list.some((each) => {
    const other = values.numberOf(each);
    const bothNumbers = number !== undefined && other !== undefined;
    return (bothNumbers && compare(number, other) === 0) || spelt(each) === spelt(value);
  });
}
