/** A cheap look at entities that a job does not read, to warn of them. */
import pMap from "p-map";
import * as z from "zod";
import { PARALLEL_QUERIES } from "../../datastore/calls/any-of.ts";
import type { Database } from "../../datastore/calls/database.ts";
import type { Entity } from "../../datastore/wire/messages.ts";
import { decided, type Work } from "../../jobs/operation.ts";
import type { Findings } from "../../jobs/records/findings.ts";
import { addWarnings, type Warning } from "../../jobs/records/warnings.ts";
import { hasClass } from "../../runtime/errors.ts";
import { countRange, queryOf, type Range } from "../../selection/ranges/range.ts";
import { namespaceAt } from "../../selection/sources/namespaces.ts";
import { emptyPage, MAX_PAGE_BYTES, type Segment } from "../../selection/sources/source.ts";

const SAMPLE = 200;
/** A count costs a read for each 1,000 entities. */
const MAX_COUNTED = 1_000_000;

const TIMED_OUT: Warning = {
  cause: "A query for values that the job would pass over timed out",
  advice: "An audit of the kind shows the types and index flags of all its values.",
};

const tagSchema = z.object({ survey: z.string() });

/** Tests the first entities of each range, and takes the rest of it to be like them. */
export async function survey(
  db: Database,
  ranges: Range[],
  check: (entity: Entity) => Warning | undefined,
): Promise<Warning[]> {
  const probes = db.forProbes();
  const look = async (range: Range): Promise<Warning[]> => {
    const home = db.partition(range.namespace);
    const query = queryOf(range, home);
    const { rows, finished } = await probes.queryUpTo(home, query, SAMPLE, MAX_PAGE_BYTES);
    const warnings = addWarnings(rows.flatMap(({ entity }) => check(entity) ?? []));
    if (finished || warnings.length === 0) return warnings;
    const total = await countRange(probes, range, MAX_COUNTED);
    return warnings.map((warning) => ({
      ...warning,
      entities: Math.round(((warning.entities ?? 0) * (total ?? rows.length)) / rows.length),
      inexact: warning.inexact ?? ((total ?? MAX_COUNTED) < MAX_COUNTED ? "about" : "at least"),
    }));
  };
  const patiently = (range: Range): Promise<Warning[]> =>
    look(range).catch((error) =>
      hasClass(error, "timeout") ? [TIMED_OUT] : Promise.reject(error),
    );
  return addWarnings((await pMap(ranges, patiently, { concurrency: PARALLEL_QUERIES })).flat());
}

/**
 * The same work, with a survey of each namespace among the findings of its first page. `only` is the
 * job's namespace, if it has just one.
 */
export function surveying(
  work: Work,
  only: string | undefined,
  look: (db: Database, namespace: string) => Promise<Findings[]>,
): Work {
  const stepFor = (namespace: string): Segment => ({ type: "step", tag: { survey: namespace } });
  const surveyedAt = (segment: Segment | undefined): string | undefined =>
    tagSchema.safeParse(segment?.tag).data?.survey;
  const others = (segments: Segment[]): Segment[] =>
    segments.slice(surveyedAt(segments[0]) === undefined ? 0 : 1);
  return {
    ...work,
    open: async (db) => [...(only === undefined ? [] : [stepFor(only)]), ...(await work.open(db))],
    estimate: (db, segments) => work.estimate(db, others(segments)),
    async read(db, segments, limit) {
      const namespace = surveyedAt(segments[0]) ?? namespaceAt(segments[0]);
      if (namespace === undefined) return work.read(db, segments, limit);
      const rest = others(segments);
      // Any other step after the survey's own gets a page to itself, since it may need a survey too.
      const page: Awaited<ReturnType<Work["read"]>> =
        rest[0]?.type === "range" || rest.length === segments.length
          ? await work.read(db, rest, limit)
          : { ...emptyPage(rest), decide: (taken) => decided(taken, []) };
      const findings = await look(db, namespace);
      return {
        ...page,
        // A page can be committed without its decision, so the step stays until that takes it off.
        take(size) {
          const taken = page.take(size);
          return { ...taken, rest: [stepFor(namespace), ...taken.rest] };
        },
        async decide(taken, name) {
          const decision = await page.decide({ ...taken, rest: others(taken.rest) }, name);
          return { ...decision, findings: [...(decision.findings ?? []), ...findings] };
        },
      };
    },
  };
}
