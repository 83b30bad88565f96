/**
 * A selection with its descendants. The selected entities are the roots. A page of them leaves a
 * segment that lists those that neither failed nor were left out, and later pages read what is under those.
 */
import * as z from "zod";
import type { Gone } from "../../changes/rules/rule.ts";
import type { Database } from "../../datastore/calls/database.ts";
import type { EntityResult, Key } from "../../datastore/wire/messages.ts";
import { isReservedKind, KEY_PROPERTY, kindOf } from "../../datastore/wire/names.ts";
import { compare, keyOrder } from "../../datastore/wire/order.ts";
import {
  afterRules,
  type Decide,
  type JobContext,
  Overfull,
  type Work,
} from "../../jobs/operation.ts";
import { storedPathSchema } from "../../selection/ranges/range.ts";
import { keyPage } from "../../selection/sources/key-source.ts";
import { readRanges } from "../../selection/sources/selection-source.ts";
import type { Page, Segment, Source } from "../../selection/sources/source.ts";
import { eachOnce } from "../backfill/once.ts";
import { leftAfter, search } from "../cascade/search.ts";
import { isRetried } from "../common/scope.ts";

/** Of the keys in one segment. A shard's record may come to hold a few such. */
const MAX_LISTED_BYTES = 60_000;
const UNDER_ONE = "descendants";

const underSchema = z.object({
  namespace: z.string(),
  roots: z.array(storedPathSchema),
  /** They are neighbours in key order. */
  adjacent: z.boolean(),
});

export interface Roots {
  /** Its `matches` also passes whatever may be a descendant, so that a retry finds those. */
  source: Source;
  isRoot(row: EntityResult): boolean;
  /** The kind of the roots, if their descendants are wanted. */
  under?: string;
  /** Their database, with the tally and the time-outs of `db`. */
  databaseIn(db: Database): Database;
  /** Is applied to each segment that this adds. */
  tagged?(segment: Segment): Segment;
}

/** The keys above one that are of a kind. */
export function ancestorsOf(key: Key, kind: string | undefined): Key[] {
  return key.path
    .slice(0, -1)
    .flatMap((each, i) => (each.kind === kind ? { ...key, path: key.path.slice(0, i + 1) } : []));
}

export class Tree {
  readonly #context: JobContext;
  readonly #roots: Roots;
  readonly #db: Database;

  constructor(context: JobContext, roots: Roots) {
    this.#context = context;
    this.#roots = roots;
    this.#db = roots.databaseIn(context.db);
  }

  /** `decide` is asked about every row that it is given, and fails an entity by the key of its row. */
  work(decide: Decide): Work {
    const { source, databaseIn, under } = this.#roots;
    return {
      open: (db) => source.open(databaseIn(db)),
      estimate: async (db, segments) =>
        under || isRetried(segments[0]) ? undefined : source.estimate(databaseIn(db), segments),
      databaseOf: (segment, db) => (isRetried(segment) ? db : databaseIn(db)),
      read: async (_, segments, limit) => {
        const page = await this.#descendants(segments, limit);
        if (page) return { ...page, decide };
        const selected = this.selecting(decide, segments[0]);
        return eachOnce(source, this.#context, selected, false).read(this.#db, segments, limit);
      },
    };
  }

  /** For a page that may hold roots, and was read from `segment`. */
  selecting(decide: Decide, segment?: Segment): Decide {
    const { isRoot, under } = this.#roots;
    // What failed before was part of the job then, as a root or under one.
    const isKnown = segment === undefined || isRetried(segment);
    return async (taken, name) => {
      const isCovered = await this.underRoots(taken.rows.filter(isRoot).map(keyOf));
      const roots = taken.rows.filter((row) => isRoot(row) && !isCovered(keyOf(row)));
      const rows = isKnown ? taken.rows : roots;
      const others = isKnown ? 0 : taken.keys.length - taken.rows.filter(isRoot).length;
      const bytes = under ? JSON.stringify(roots.map((row) => keyOf(row).path)).length : 0;
      if (bytes > MAX_LISTED_BYTES && roots.length > 1)
        throw new Overfull(Math.floor((taken.keys.length * MAX_LISTED_BYTES) / bytes));

      const decision = await decide({ ...taken, keys: rows.map(keyOf), rows }, name);
      return afterRules({ ...decision, skipped: decision.skipped + others }, (made) => {
        const { failures, leftOut = [] } = made;
        const stayed = new Set([...failures.map(({ key }) => key), ...leftOut].map(keyOrder));
        const done = under ? roots.map(keyOf).filter((key) => !stayed.has(keyOrder(key))) : [];
        return { ...made, rest: [...this.#listing(done, segment), ...made.rest] };
      });
    };
  }

  /** Says which of some keys are under a root, and so are taken with that. `wasRoot` speaks for an ancestor that is gone. */
  async underRoots(keys: Key[], wasRoot?: Gone): Promise<(key: Key) => boolean> {
    const { isRoot, under } = this.#roots;
    const ancestors = keys.flatMap((key) => ancestorsOf(key, under));
    if (ancestors.length === 0) return () => false;
    const rows = await this.#db.lookup(ancestors);
    const was = await wasRoot?.(ancestors.filter((_, i) => !rows[i]));
    const roots = new Set(
      ancestors.filter((key, i) => (rows[i] ? isRoot(rows[i]) : was?.(key))).map(keyOrder),
    );
    return (key) => ancestorsOf(key, under).some((each) => roots.has(keyOrder(each)));
  }

  /** Says which of some keys are those of roots or their descendants. */
  async among(keys: Key[], wasRoot?: Gone): Promise<(key: Key) => boolean> {
    const rows = await this.#db.lookup(keys);
    return this.holding(
      rows.filter((row) => row !== undefined),
      wasRoot,
    );
  }

  /** The same, for entities that have been read. */
  async holding(rows: EntityResult[], wasRoot?: Gone): Promise<(key: Key) => boolean> {
    const isUnder = await this.underRoots(rows.map(keyOf), wasRoot);
    const parts = rows.filter((row) => this.#roots.isRoot(row) || isUnder(keyOf(row)));
    const ids = new Set(parts.map((row) => keyOrder(keyOf(row))));
    return (key) => ids.has(keyOrder(key));
  }

  #listing(keys: Key[], from: Segment | undefined): Segment[] {
    const [first] = keys.sort((a, b) => compare(keyOrder(a), keyOrder(b)));
    if (!first) return [];
    const tag: z.infer<typeof underSchema> = {
      namespace: first.partitionId.namespaceId,
      roots: keys.map(({ path }) => path),
      adjacent: from?.type === "range" && from.property === KEY_PROPERTY && !isRetried(from),
    };
    const segment: Segment = { type: "listed", from: 0, to: keys.length, tag };
    return [this.#roots.tagged?.(segment) ?? segment];
  }

  /** Undefined unless the first segment is one of descendants. */
  async #descendants(segments: Segment[], limit: number): Promise<Page | undefined> {
    const [first, ...later] = segments;
    const counts = ({ key }: { key: Key }): boolean => !isReservedKind(kindOf(key));
    if (first?.tag === UNDER_ONE) return readRanges(this.#db, segments, limit, { counts });
    if (first?.type !== "listed") return undefined;
    const { namespace, roots, adjacent } = underSchema.parse(first.tag);
    const partitionId = this.#db.partition(namespace);
    const targets = roots.slice(first.from, first.to).map((path) => ({ partitionId, path }));
    const found = await search(this.#db, targets, undefined, limit, adjacent);
    const page = await keyPage(
      this.#db,
      found.flatMap(({ keys = [] }) => keys),
      (size) => [...leftAfter(first, found, size, undefined, UNDER_ONE), ...later],
    );
    return {
      ...page,
      take(size) {
        const { rows: all, rest } = page.take(size);
        const rows = all.filter(({ entity }) => counts(entity));
        return { keys: rows.map(keyOf), rows, rest };
      },
    };
  }
}

function keyOf({ entity }: EntityResult): Key {
  return entity.key;
}
