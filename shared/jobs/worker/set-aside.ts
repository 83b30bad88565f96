/**
 * What becomes of an entity whose every commit is aborted, although it has not changed. Another
 * transaction may hold it, or its range may take no writes: Datastore's answer is the same.
 *
 * So it is set aside, as a segment of its own at the end of the shard, and the others go first.
 * It is failed only if others were written after it, and few shared its fate. Otherwise the shard
 * waits, as for any overload.
 */
import { keyOrder } from "../../datastore/wire/order.ts";
import type { Segment, Taken } from "../../selection/sources/source.ts";
import type { Versions } from "../../throttle/lease/contention.ts";

/** More than this are a hot range, not some contended entities. */
const FEW = 10;
/** Keeps the shard's record small. */
const MAX_SET_ASIDE = 100;

const isSetAside = ({ aborted }: Segment): boolean => aborted !== undefined;

/** Whether the entity at `head` is itself at fault. `rest` is what its shard has besides. */
export function isContended(head: Segment | undefined, rest: Segment[]): boolean {
  return head?.aborted === "contended" && rest.every(isSetAside);
}

/** The shard's segments with `head` put off. */
export function setAside(head: Segment, rest: Segment[]): Segment[] {
  const earlier = rest.filter(isSetAside);
  const others = rest.filter((segment) => !isSetAside(segment));
  const all = [...earlier, { ...head, aborted: head.aborted ?? "unknown" }];
  if (all.length <= FEW) return [...others, ...all];
  const range = all.map((segment): Segment => ({ ...segment, aborted: "range" }));
  // With no room for more, those that are there must be tried first.
  return all.length < MAX_SET_ASIDE ? [...others, ...range] : [...range, ...others];
}

/** The segments once a page has been written, which shows that the database takes writes. */
export function afterWrite(segments: Segment[]): Segment[] {
  return segments.map((segment) =>
    segment.aborted === "unknown" ? { ...segment, aborted: "contended" } : segment,
  );
}

export function versionsOf({ keys, rows }: Taken): Versions {
  const versions = new Map(rows.map(({ entity, version }) => [keyOrder(entity.key), version]));
  return new Map(keys.map(keyOrder).map((id) => [id, versions.get(id) ?? ""]));
}
