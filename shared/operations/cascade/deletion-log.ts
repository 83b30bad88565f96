/**
 * A cascade's deletion log: the keys that it has deleted, stored in the commit that deleted them. It is
 * the queue of dependants still to find, the list for the last pass, and the record that a cancel
 * leaves. However long it grows, a shard holds only a range of it.
 */
import * as z from "zod";
import { BundleKind } from "../../datastore/records/bundle.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import type { Bound, Range } from "../../selection/ranges/range.ts";
import { recordsOf } from "../../selection/ranges/range.ts";
import type { Segment } from "../../selection/sources/source.ts";

export interface Deleted {
  key: Key;
  /** It was found as a descendant, so its own descendants are found with it. */
  covered?: boolean;
  /** Its page was one stretch of the keys, in which no other page of the selection lies. */
  adjacent?: boolean;
}

/** "Trail" is the name that it is stored by, here and in its segments' tag. */
export const DELETION_LOG = new BundleKind<Deleted>("Trail");

/** About how many dependants a record leads to, for splitting. */
const WEIGHT = 500;

/** On a range of the deletion log. `again` says that it has been followed before. */
export const logTagSchema = z.object({ trail: z.object({ again: z.boolean() }) });

/** On segments that find what depends on one record's keys: through a reference, or else by descent. */
export const leadSchema = z.object({
  record: z.string(),
  again: z.boolean(),
  reference: z.object({ from: z.string(), property: z.string() }).optional(),
});
export type Lead = z.infer<typeof leadSchema>;

function bound(name: string, inclusive: boolean): Bound {
  return { at: { path: [{ kind: DELETION_LOG.kind, name }] }, inclusive };
}

/** A job's whole deletion log, or what it was before the page called `before`. */
export function wholeLog(job: string, before?: string): Range {
  const range = {
    ...recordsOf(DELETION_LOG.kind, job),
    each: WEIGHT,
    tag: { trail: { again: true } },
  };
  return before ? { ...range, upper: bound(before, false) } : range;
}

/** The segments with a new record of their shard's to follow. Dependants go before further roots. */
export function withRecord(segments: Segment[], job: string, name: string): Segment[] {
  const shardPrefix = name.slice(0, name.lastIndexOf(".") + 1);
  // Cuts leave exclusive bounds, so this is the end of the shard's deletion log and no other shard has what follows.
  const isOpenEnd = (segment: Segment): segment is Range => {
    const upper =
      segment.type === "range" && segment.kind === DELETION_LOG.kind && segment.tag
        ? segment.upper
        : undefined;
    return Boolean(
      upper?.inclusive && "path" in upper.at && upper.at.path[0]?.name?.startsWith(shardPrefix),
    );
  };
  const end = segments.find(isOpenEnd) ?? {
    ...wholeLog(job),
    lower: bound(name, true),
    tag: { trail: { again: false } },
  };
  const urgency = ({ tag, aborted }: Segment): number => {
    if (aborted) return 3;
    return z.validate(leadSchema, tag) ? 0 : z.validate(logTagSchema, tag) ? 1 : 2;
  };
  return [
    ...segments.filter((segment) => segment !== end),
    { ...end, upper: bound(name, true) },
  ].sort((a, b) => urgency(a) - urgency(b));
}
