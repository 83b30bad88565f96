/** Arithmetic on an absent property gives NaN without an error, so a transform has to ask for one to store it. */
import { leavesOf } from "../../datastore/values/leaves.ts";
import type { Properties, Value } from "../../datastore/wire/messages.ts";
import { show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";

interface NonFinite {
  property: string;
  number: number;
}

export class NonFiniteCheck {
  readonly #allowed: NonFinite[] = [];

  /** Notes a value that was given in its tagged form. It counts for the next check only. */
  allow(path: string, value: Value): void {
    this.#allowed.push(...nonFiniteIn({ [path]: value }));
  }

  /** They are counted for each property, so that one may move within a list but not spread. */
  check(before: Properties, after: Properties): void {
    const allowed = this.#allowed.splice(0);
    const found = after === before ? [] : nonFiniteIn(after);
    if (found.length === 0) return;
    const idOf = ({ property, number }: NonFinite): string => `${number} ${property}`;
    const room = new Map<string, number>();
    for (const id of [...allowed, ...nonFiniteIn(before)].map(idOf))
      room.set(id, (room.get(id) ?? 0) + 1);
    for (const each of found) {
      const left = room.get(idOf(each)) ?? 0;
      if (left === 0)
        throw invalid(
          `${show(each.property)} would become ${each.number}; check the values that it is computed from, or return {"$double": "${each.number}"} to store that`,
        );
      room.set(idOf(each), left - 1);
    }
  }
}

function nonFiniteIn(properties: Properties): NonFinite[] {
  const mayHold = (value: Value): boolean =>
    value.valueType === "doubleValue"
      ? !Number.isFinite(value.doubleValue)
      : value.valueType === "arrayValue" || value.valueType === "entityValue";
  if (!Object.values(properties).some(mayHold)) return [];
  return leavesOf(properties).flatMap(({ property, value }) =>
    value.valueType === "doubleValue" && !Number.isFinite(value.doubleValue)
      ? { property, number: value.doubleValue }
      : [],
  );
}
