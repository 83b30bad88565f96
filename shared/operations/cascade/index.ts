import { type KindsConfig, referencesOf } from "../../changes/settings.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { type Configured, type Decide, decided, type Work } from "../../jobs/operation.ts";
import { namesAt } from "../../jobs/records/findings.ts";
import { emptyPage, type Taken } from "../../selection/sources/source.ts";
import type { Selection } from "../../selection/where/schema.ts";
import { leadSchema, logTagSchema, wholeLog } from "./deletion-log.ts";
import { Dependants } from "./dependants.ts";
import { type Cascading, settling } from "./settle.ts";

/** Leads that find nothing are passed over without a commit each, but not for ever. */
const MAX_EMPTY_STEPS = 8;

/** A job's deletes with what they entail. `restrict` always holds; the rest needs `cascade`. `screen` may spare dependants. */
export function withDependants(
  roots: Work,
  spec: Cascading & Partial<Pick<Selection, "kind" | "where">>,
  context: Configured<KindsConfig>,
  screen = (decide: Decide): Decide => decide,
): Work {
  const { cascade, dryRun = false, kind } = spec;
  const references = referencesOf(context.config).filter(({ onDelete, to }) =>
    cascade ? onDelete !== undefined : onDelete === "restrict" && (kind ?? to) === to,
  );
  if (!cascade && references.length === 0) return roots;
  const settled = settling(context, references, spec);
  const dependants = new Dependants(context, references, dryRun);

  // Any further equality in a range is one of several values, whose ranges cover the same keys.
  const equalities =
    spec.where?.filter((each) => Array.isArray(each) && each[1] === "=").length ?? 0;
  const readRoots: Work["read"] = async (db, segments, limit) => {
    const [first, ...later] = segments;
    const isStretch =
      cascade &&
      first?.type === "range" &&
      first.tag === undefined &&
      first.property === KEY_PROPERTY &&
      first.equals.length <= equalities;
    if (!isStretch) {
      const page = await roots.read(db, segments, limit);
      return { ...page, decide: settled(page.decide, "other") };
    }
    const page = await roots.read(db, [first], limit);
    const take = (size: number): Taken => {
      const taken = page.take(size);
      return { ...taken, rest: [...taken.rest, ...later] };
    };
    return { ...page, take, decide: settled(page.decide, "stretch") };
  };

  return {
    // Nothing guards what a dry run counts, so two shards could both count an entity.
    maxShards: dryRun ? 1 : undefined,
    open: async (db) => [
      ...(cascade ? context.retryOf.map((job) => wholeLog(job)) : []),
      ...(await roots.open(db)),
    ],
    estimate: async (db, segments) =>
      cascade && context.retryOf.length > 0 ? undefined : roots.estimate(db, segments),

    async read(db, first, limit) {
      let segments = first;
      for (let step = 0; segments[0] && step < MAX_EMPTY_STEPS; step++) {
        const log = logTagSchema.safeParse(segments[0].tag).data?.trail;
        if (log) {
          segments = await dependants.expand(db, segments, log.again);
          continue;
        }
        const lead = leadSchema.safeParse(segments[0].tag).data;
        if (!lead) return readRoots(db, segments, limit);
        const page = await dependants.read(db, segments, lead, limit);
        if (page.size > 0 || dryRun)
          return {
            ...page,
            decide: settled(screen(page.decide), lead.reference ? "other" : "descent"),
          };
        segments = page.take(0).rest;
      }
      return { ...emptyPage(segments), decide: (taken) => decided(taken, []) };
    },

    after: (pass, findings, nextName) =>
      cascade && !dryRun && pass === 0 && namesAt(findings, "kinds").length > 0
        ? [wholeLog(context.job, nextName)]
        : [],
  };
}
