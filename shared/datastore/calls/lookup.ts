import { StatusError } from "../../runtime/status.ts";
import type { EntityResult, Key } from "../wire/messages.ts";
import { keyOrder } from "../wire/order.ts";
import { entityBytes } from "../wire/size.ts";

const MAX_LOOKUP_KEYS = 1000;
export const MAX_FRUITLESS_CALLS = 5;

/**
 * Calls `ask` until it has answered as many of the first keys as it takes to reach `maxBytes`: at
 * least one. A reply may be in any order, and may defer keys.
 */
export async function lookupInOrder(
  keys: Key[],
  maxBytes: number,
  ask: (keys: Key[]) => Promise<{ found: EntityResult[]; deferred: Key[] }>,
): Promise<(EntityResult | undefined)[]> {
  const orders = keys.map(keyOrder);
  const found = new Map<string, EntityResult>();
  let pending = [...new Map(keys.map((key, i) => [orders[i], key])).values()];
  let answered = keys.length;
  for (let fruitless = 0, bytes = 0; pending.length > 0; ) {
    if (bytes >= maxBytes) {
      const unanswered = new Set(pending.map(keyOrder));
      answered = Math.max(
        1,
        orders.findIndex((order) => unanswered.has(order)),
      );
      pending = pending.filter((key) => keyOrder(key) === orders[0]);
      if (pending.length === 0) break;
    }
    const asked = pending.slice(0, MAX_LOOKUP_KEYS);
    const reply = await ask(asked);
    for (const row of reply.found) found.set(keyOrder(row.entity.key), row);
    pending = [...reply.deferred, ...pending.slice(MAX_LOOKUP_KEYS)];
    if (pending.length > 0) for (const { entity } of reply.found) bytes += entityBytes(entity);
    fruitless = reply.deferred.length < asked.length ? 0 : fruitless + 1;
    if (fruitless === MAX_FRUITLESS_CALLS) throw noHeadway("a lookup");
  }
  return orders.slice(0, answered).map((order) => found.get(order));
}

export function noHeadway(call: string): StatusError {
  return new StatusError("UNAVAILABLE", `Datastore keeps answering ${call} without making headway`);
}
