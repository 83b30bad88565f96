import { restrictingOf } from "../../changes/rules/restrict.ts";
import {
  isProtected,
  type KindsConfig,
  type Reference,
  referencesOf,
} from "../../changes/settings.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import {
  type Configured,
  type Decide,
  decided,
  deciding,
  type JobContext,
  type Work,
} from "../../jobs/operation.ts";
import { namesAt } from "../../jobs/records/findings.ts";
import { emptyPage, type Taken } from "../../selection/sources/source.ts";
import type { Selection } from "../../selection/where/schema.ts";
import { failedPage } from "../common/scope.ts";
import { roundAfter, roundTagSchema, wasRound } from "./blocked.ts";
import { leadSchema, logTagSchema, wholeLog } from "./deletion-log.ts";
import { Dependants } from "./dependants.ts";
import { type Deleting, harmlessIn, settling } from "./settle.ts";
import { Unblocking } from "./unblock.ts";

/** Leads that find nothing are passed over without a commit each, but not for ever. */
const MAX_EMPTY_STEPS = 8;

type Spec = Deleting & Partial<Pick<Selection, "kind" | "where">>;

/** A job's deletes with what they entail. `restrict` always holds; the rest needs `cascade`. `screen` may spare dependants. */
export function withDependants(
  roots: Work,
  spec: Spec,
  context: Configured<KindsConfig>,
  screen = (decide: Decide): Decide => decide,
): Work {
  const { config } = context;
  const { cascade, wipe, kind, origin = "job" } = spec;
  const restricting = restrictingOf(config, origin).filter(({ from, to }) =>
    // In a wipe only what is protected stays, so only that can restrict.
    wipe ? isProtected(config, from) : cascade || (kind ?? to) === to,
  );
  const references = cascade
    ? referencesOf(config).filter(({ onDelete }) => onDelete)
    : restricting;
  const work =
    cascade || references.length > 0 ? following(roots, spec, context, references, screen) : roots;
  return deciding(work, (decide) => async (taken, name) => {
    const decision = await decide(taken, name);
    const erases = cascade || wipe;
    return {
      ...decision,
      changes: erases
        ? decision.changes.map((change) => (change.after ? change : { ...change, erases }))
        : decision.changes,
      rules: { ...decision.rules, origin, restricting, gone: harmlessIn(context, spec) },
    };
  });
}

function following(
  roots: Work,
  spec: Spec,
  context: JobContext,
  references: Reference[],
  screen: (decide: Decide) => Decide,
): Work {
  const { cascade, dryRun = false } = spec;
  const restricting = references.filter(({ onDelete }) => onDelete === "restrict");
  const unblocking = new Unblocking(context, restricting, harmlessIn(context, spec));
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
    ...roots,
    // Nothing guards what a dry run counts, so two shards could both count an entity.
    maxShards: dryRun ? 1 : roots.maxShards,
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
        const round = roundTagSchema.safeParse(segments[0].tag).data?.round;
        if (round !== undefined) {
          const decide = settled(screen(unblocking.decide(round)), "other");
          return { ...(await failedPage(db, segments, limit)), decide };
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

    after(pass, findings, nextName) {
      // The last look at the deletion log follows the rounds, and nothing follows it.
      if (pass > 0 && !wasRound(pass, findings)) return [];
      const round = [
        ...(roots.after?.(pass, findings, nextName) ?? []),
        ...roundAfter(context.job, pass, findings, restricting),
      ];
      const isLogged = cascade && !dryRun && namesAt(findings, "kinds").length > 0;
      return round.length === 0 && isLogged ? [wholeLog(context.job, nextName)] : round;
    },
  };
}
