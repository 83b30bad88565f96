/**
 * Pruning by count. Deleting never changes which entity is a group's Nth newest, so each page can
 * work that out for its own groups, and any split of the selection will do.
 */
import pMap from "p-map";
import * as z from "zod";
import { PARALLEL_QUERIES } from "../../datastore/calls/any-of.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { RecordKind } from "../../datastore/records/record.ts";
import type { EntityResult, Key } from "../../datastore/wire/messages.ts";
import { type Decide, decided, type JobContext, type Work } from "../../jobs/operation.ts";
import { digest } from "../../runtime/digest.ts";
import { selectionSource } from "../../selection/sources/selection-source.ts";
import { emptyPage, type Page, type Segment } from "../../selection/sources/source.ts";
import { isRetried, perNamespace, sourceOf } from "../common/scope.ts";
import { type GroupName, Groups, groupNameSchema, type Keeping } from "./groups.ts";
import {
  advance,
  type Cutoff,
  cutoffSchema,
  pathIn,
  type Ranking,
  rankingSchema,
} from "./ranking.ts";

/** Of a group that took several pages to rank. */
export const CUTOFFS = new RecordKind("Cutoff", cutoffSchema);

const stepSchema = z.object({
  namespace: z.string(),
  group: groupNameSchema,
  ranking: rankingSchema,
});
type Step = z.infer<typeof stepSchema>;

/** Those of a page that are in one group. */
interface Members {
  name: GroupName;
  ranks: string[];
}

/** A group that takes more than this to rank does so in steps of its own. */
const RANKED_AT_ONCE = 1000;

export function keepNewest(spec: Keeping, count: number, context: JobContext): Work {
  const groupsIn = perNamespace(context.db, (home) => new Groups(spec, home));
  const source = sourceOf(spec, context, (home) =>
    selectionSource(groupsIn(home.namespaceId).selector, { oneRange: true }),
  );
  const placeOf = ({ entity }: EntityResult) =>
    groupsIn(entity.key.partitionId.namespaceId).place(entity);
  const recordKey = (id: string): Key => CUTOFFS.key(context.db, `${context.job}.${digest(id)}`);
  const ranked = new Map<string, Cutoff>();
  /** The group whose steps have just ended. */
  let fresh: string | undefined;

  const stepPage = (step: Step, later: Segment[]): Page & { decide: Decide } => ({
    ...emptyPage([{ type: "step", tag: step }, ...later]),
    decide: (taken) => decided(taken, []),
  });

  async function takeStep(
    db: Database,
    step: Step,
    later: Segment[],
    limit: number,
  ): Promise<Page & { decide: Decide }> {
    const groups = groupsIn(step.namespace);
    const ranking = await advance(db, groups.group(step.group), step.ranking, limit);
    if (!("rank" in ranking)) return stepPage({ ...step, ranking }, later);
    fresh = groups.idOf(step.group);
    ranked.set(fresh, ranking);
    const records = [CUTOFFS.put(recordKey(fresh), ranking)];
    return { ...emptyPage(later), decide: (taken) => ({ ...decided(taken, []), records }) };
  }

  async function cutoffOf(
    db: Database,
    namespace: string,
    name: GroupName,
    ranks: string[],
  ): Promise<Ranking | string> {
    const groups = groupsIn(namespace);
    const [id, group] = [groups.idOf(name), groups.group(name)];
    // The application may have deleted those that were to be kept.
    const holds = async ({ rank, witnesses }: Cutoff): Promise<boolean> => {
      if (!ranks.some((each) => each < rank)) return true;
      const rows = await db.lookup(
        witnesses.map((each) => ({ partitionId: db.partition(namespace), path: pathIn(each) })),
      );
      return rows.every((row) => row && (group.rankOf(row.entity) ?? "") >= rank);
    };
    const known = ranked.get(id) ?? (await CUTOFFS.get(db, recordKey(id)))?.value;
    // A fresh one is good for a page, or a job could rank for ever.
    const trusted = fresh === id;
    if (trusted) fresh = undefined;
    const cutoff =
      known && (trusted || (await holds(known)))
        ? known
        : await advance(db, group, { wanted: count, witnesses: [] }, RANKED_AT_ONCE);
    if (!("rank" in cutoff)) return cutoff;
    ranked.set(id, cutoff);
    return cutoff.rank;
  }

  /** Which of `rows` are outranked as of now. Those of a group whose ranking is `unfinished` are not. */
  async function judge(
    db: Database,
    rows: EntityResult[],
    isOneQuery: boolean,
  ): Promise<{ isOld(row: EntityResult): boolean; unfinished?: Step }> {
    const namespace = rows[0]?.entity.key.partitionId.namespaceId ?? "";
    const groups = groupsIn(namespace);
    const ends = [rows[0], rows.at(-1)].flatMap((row) => row?.entity ?? []);
    const members = new Map<string, Members>();
    for (const { id, name, rank } of rows.flatMap((row) => placeOf(row) ?? []))
      members.set(id, { name, ranks: [...(members.get(id)?.ranks ?? []), rank] });

    const cutoffs = new Map<string, string>();
    let unfinished: Step | undefined;
    const settle = async ([id, { name, ranks }]: [string, Members]): Promise<void> => {
      const cutoff =
        isOneQuery && groups.isBetween(name, ends)
          ? (ranks.sort().at(-count) ?? "")
          : await cutoffOf(db, namespace, name, ranks);
      if (typeof cutoff === "string") cutoffs.set(id, cutoff);
      else unfinished ??= { namespace, group: name, ranking: cutoff };
    };
    await pMap(members, settle, { concurrency: PARALLEL_QUERIES });

    const isOld = (row: EntityResult): boolean => {
      const place = placeOf(row);
      return place !== undefined && place.rank < (cutoffs.get(place.id) ?? "");
    };
    return { isOld, unfinished };
  }

  return {
    open: source.open,
    estimate: source.estimate,
    async read(db, segments, limit) {
      const step = stepSchema.safeParse(segments[0]?.tag).data;
      if (step) return takeStep(db, step, segments.slice(1), limit);

      const page = await source.read(db, segments, limit);
      const { rows } = page.take(page.size);
      const judged = await judge(db, rows, !isRetried(segments[0]));
      if (judged.unfinished) return stepPage(judged.unfinished, segments);

      const read = new Set(rows);
      return {
        ...page,
        // No guard covers the entities that a cutoff rests on, so it is used as soon as it is read.
        readsAhead: false,
        async decide(taken) {
          // A cutoff says nothing of a row that was read after it, as a contended one is.
          const { isOld } = taken.rows.every((row) => read.has(row))
            ? judged
            : await judge(db, taken.rows, false);
          return decided(
            taken,
            taken.rows.filter(isOld).map((before) => ({ key: before.entity.key, before })),
          );
        },
      };
    },
  };
}
