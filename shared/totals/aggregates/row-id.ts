/** Names for totals that sort as their rows should: by bucket, and then by group. */

import type { Value } from "../../datastore/wire/messages.ts";
import { pathOrder, textOrder, valueOrder } from "../../datastore/wire/order.ts";
import { doubleValue, numberOf } from "../../datastore/wire/values.ts";
import { digest } from "../../runtime/digest.ts";
import type { Amount } from "./summary.ts";

/** A name is repeated in each of its entity's index entries, so a longer group ends in its hash. */
const SORTED_BYTES = 96;

/** Sorts before the ids of this bucket and later ones. */
export function bucketPrefix(bucketMs: number): string {
  return `r${(bucketMs + 1e14).toString(16).padStart(13, "0")}`;
}

export const ROW_IDS = { from: "r", to: "s" };

export function rowId(bucketMs: number | undefined, group: Value[]): string {
  const order = group.map(groupOrder).join("");
  const hex = Buffer.from(order, "latin1").toString("hex", 0, SORTED_BYTES);
  return `${bucketMs === undefined ? ROW_IDS.from : bucketPrefix(bucketMs)}${hex}${order.length > SORTED_BYTES ? digest(order) : ""}`;
}

/** Printable, and in the order of the numbers, whether they are integers or doubles. */
export function amountOrder(amount: Amount): string {
  const double = Number(amount);
  const rest = typeof amount === "bigint" ? Number(amount - BigInt(double)) : 0;
  return [double + 0, rest].map((part) => valueOrder(doubleValue(part)).slice(1, -1)).join("");
}

/** Unlike an index's order, it tells every type apart and leaves out the project. */
function groupOrder(value: Value): string {
  const amount = numberOf(value);
  if (amount !== undefined) return `0n${amountOrder(amount)}`;
  if (value.valueType === "blobValue") return `b${valueOrder(value)}`;
  if (value.valueType !== "keyValue") return valueOrder(value);
  return `k${textOrder(value.keyValue.partitionId.namespaceId)}${pathOrder(value.keyValue.path)}\x00`;
}
