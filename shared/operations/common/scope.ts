/** Which entities a job is about: a selection, in one namespace or all, or an earlier job's failures. */
import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import type { Partition } from "../../datastore/wire/messages.ts";
import type { JobContext } from "../../jobs/operation.ts";
import { FAILURES } from "../../jobs/records/failures.ts";
import { commonFields } from "../../jobs/records/spec.ts";
import { invalid } from "../../runtime/status.ts";
import { recordsOf } from "../../selection/ranges/range.ts";
import { keyPage } from "../../selection/sources/key-source.ts";
import { acrossNamespaces } from "../../selection/sources/namespaces.ts";
import { readRanges } from "../../selection/sources/selection-source.ts";
import type { Page, Segment, Source, Taken } from "../../selection/sources/source.ts";
import { selectionSchema } from "../../selection/where/schema.ts";

const RETRIED = "failures";

export const scopeFields = {
  ...commonFields,
  ...selectionSchema.shape,
  allNamespaces: z.boolean().optional(),
};

interface Scope {
  namespace?: string;
  allNamespaces?: boolean;
}

/** Keys in a spec are relative to the namespace, so much is built once for each. */
export function perNamespace<T>(
  db: Database,
  build: (home: Partition) => T,
): (namespace: string) => T {
  const built = new Map<string, T>();
  return (namespace) => {
    const value = built.get(namespace) ?? build(db.partition(namespace));
    built.set(namespace, value);
    return value;
  };
}

/** `from` is the database that holds the entities. */
export function sourceOf(
  { namespace, allNamespaces }: Scope,
  { db, retryOf }: JobContext,
  build: (home: Partition) => Source,
  from = db,
): Source {
  if (allNamespaces && namespace !== undefined)
    throw invalid("namespace: not allowed with allNamespaces; give one");
  const source = allNamespaces
    ? acrossNamespaces(perNamespace(from, build))
    : build(from.partition(namespace ?? ""));
  const earlier = retryOf.at(-1);
  if (earlier === undefined) return source;
  return {
    ...source,
    open: async () => [{ ...recordsOf(FAILURES.kind, earlier), tag: RETRIED }],
    async read(entities, segments, limit) {
      if (!isRetried(segments[0])) return source.read(entities, segments, limit);
      const page = await failedPage(db, segments, limit, entities);
      const matches = (await source.among?.(db, page.take(page.size).keys)) ?? source.matches;
      // A cascade's other failures are found again through what they depend on, and count there.
      return { ...page, take: (size) => onlyMatching(page.take(size), matches) };
    },
  };
}

export function isRetried(segment: Segment | undefined): boolean {
  return segment?.tag === RETRIED;
}

function onlyMatching({ rows: all, rest }: Taken, matches: Source["matches"]): Taken {
  const rows = all.filter(matches);
  return { keys: rows.map(({ entity }) => entity.key), rows, rest };
}

/** A page of the entities that a range of failure records names. */
export async function failedPage(
  db: Database,
  segments: Segment[],
  limit: number,
  from = db,
): Promise<Page> {
  const records = await readRanges(db, segments, limit);
  const failed = records.take(records.size).rows.map((row) => FAILURES.read(row).value);
  const next = failed.findIndex(({ namespace }) => namespace !== failed[0]?.namespace);
  const keys = failed
    .slice(0, next < 0 ? undefined : next)
    .map(({ namespace, path }) => ({ partitionId: from.partition(namespace), path }));
  return { ...(await keyPage(from, keys, (size) => records.take(size).rest)), head: records.head };
}
