import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import type { EntityResult, Key } from "../../datastore/wire/messages.ts";
import { abortedSchema, rangeSchema } from "../ranges/range.ts";

/** Some items of a list, by their places in it. Without a `tag`, the list is the spec's keys. */
const listedSchema = z.object({
  type: z.literal("listed"),
  from: z.number(),
  to: z.number(),
  tag: z.unknown().optional(),
  aborted: abortedSchema,
});

/** Work that cannot be cut. Only whoever made the `tag` knows what it is. */
const stepSchema = z.object({ type: z.literal("step"), tag: z.unknown(), aborted: abortedSchema });

/** A part of a job's entities that is still to be read. */
export const segmentSchema = z.discriminatedUnion("type", [rangeSchema, listedSchema, stepSchema]);
export type Segment = z.infer<typeof segmentSchema>;

export interface Taken {
  /** The entities that were looked at, each once. */
  keys: Key[];
  /** Those of them that exist. */
  rows: EntityResult[];
  /** Index rows that do not stand for their entities, such as a list's. They may come again. */
  passed?: EntityResult[];
  /** If the rows were not read from the entities that the page writes: the keys of those. */
  written?: Key[];
  /** What is left to read afterwards. */
  rest: Segment[];
}

/** Rows that were read together. A commit takes as many of the first ones as it has room for. */
export interface Page {
  size: number;
  take(size: number): Taken;
  /** The segment that holds only the first row, if the source can name it and the order of rows is free. */
  head?(): Segment | undefined;
  /** What follows may be read while this page commits, just as another shard could read it. */
  readsAhead?: boolean;
}

/** Where a job's entities come from. */
export interface Source {
  /** Whether an edit can move an entity to a place that has yet to be read. */
  mayRepeat: boolean;
  /** Everything, at the start. Throws if it cannot be read. */
  open(db: Database): Promise<Segment[]>;
  /** About how many entities reading `segments` will scan, if that can be told cheaply. */
  estimate(db: Database, segments: Segment[]): Promise<number | undefined>;
  /** Reads from the first segments, all of one namespace, and leaves the others in the rest. */
  read(db: Database, segments: Segment[], limit: number): Promise<Page>;
  /** Whether an entity, as it was read, is one of the job's. */
  matches(row: EntityResult): boolean;
  /** The same test for the entities with these keys, from a source that must read to tell. */
  among?(db: Database, keys: Key[]): Promise<(row: EntityResult) => boolean>;
}

/** A page stops growing here, well within both a worker's memory and a commit's 10 MiB. */
export const MAX_PAGE_BYTES = 4 * 2 ** 20;

/** A page that only moves on to `rest`. */
export function emptyPage(rest: Segment[]): Page {
  return { size: 0, take: () => ({ keys: [], rows: [], rest }) };
}
