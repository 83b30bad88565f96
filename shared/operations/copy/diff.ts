/** Compares the two sides of a copy. It reads the source for what the target lacks or has otherwise, and the target for the rest. */
import * as z from "zod";
import type { Relocation } from "../../changes/relocation.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { keyFromJson, pathToJson } from "../../datastore/values/key-json.ts";
import { valueFromJson, valueToJson } from "../../datastore/values/value-json.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import { keyOrder, pathOrder } from "../../datastore/wire/order.ts";
import { validate } from "../../input/validate.ts";
import {
  type Configured,
  type Decide,
  type Decision,
  decided,
  type Operation,
  type Work,
} from "../../jobs/operation.ts";
import { itemsOf, sumAt, sums, top } from "../../jobs/records/findings.ts";
import { invalid } from "../../runtime/status.ts";
import type { Segment, Taken } from "../../selection/sources/source.ts";
import { counterparts, differences } from "./compare.ts";
import { VERDICTS, type Verdict } from "./diff-report.ts";
import { rootsOf, sourceRoots } from "./roots.ts";
import type { SourcesConfig } from "./settings.ts";
import { type SidesSpec, sidesOf, sidesSchema } from "./sides.ts";
import { Tree } from "./tree.ts";

const SAMPLES = 10;
const NAMES_SHOWN = 20;
const MAX_NAME_LENGTH = 100;

export const diffSchema = sidesSchema.omit({ dryRun: true, undoFor: true, maxEntities: true });

/** On the segments of the target's side, around the tag that they would have had. */
const targetTagSchema = z.object({ target: z.object({ tag: z.unknown().optional() }) });

interface Finding {
  verdict: Verdict;
  key: Key;
  names?: string[];
}

export const diff: Operation<Configured<SourcesConfig>> = {
  worker: "maintenance-worker",
  schema: diffSchema,
  noRetry: "its counts would be of only a part; start it again",
  prepare(given, context) {
    const { db } = context;
    const spec = validate(diffSchema, given);
    if (spec.allNamespaces && spec.toNamespace !== undefined)
      throw invalid("toNamespace: not allowed with allNamespaces; compare one namespace at a time");
    const sides = sidesOf(spec, context);
    const { relocation } = sides;
    const source = sides.sourceIn(db);
    const sourceTree = new Tree(context, sourceRoots(spec, context, sides));
    const targetRoots = rootsOf(relocated(spec, source, relocation), context, (each) => each);

    const fromSource: Decide = async (taken) => {
      const copies = taken.rows.map(({ entity }) => relocation.entity(entity));
      const found = await counterparts(
        db,
        copies.map(({ key }) => key),
        copies.length,
      );
      const findings = taken.rows.map(({ entity: { key } }, i): Finding => {
        if (!found[i]) return { verdict: "missing", key };
        const names = differences(copies[i]?.properties ?? {}, found[i].entity.properties);
        return names.length > 0 ? { verdict: "different", key, names } : { verdict: "same", key };
      });
      return reporting(taken, findings);
    };
    const fromTarget: Decide = async (taken) => {
      const keys = taken.keys.flatMap((key) => relocation.originals(key));
      const rows = (await counterparts(source, keys, taken.keys.length)).filter(
        (row) => row !== undefined,
      );
      const originals = new Map(rows.map((row) => [keyOrder(relocation.key(row.entity.key)), row]));
      const isPart = await sourceTree.holding(rows);
      const findings = taken.rows.flatMap(({ entity: { key, properties } }): Finding[] => {
        const original = originals.get(keyOrder(key))?.entity;
        if (!original) return [{ verdict: "extra", key }];
        // Only the target's version meets the conditions, so the source's side does not see it.
        const names = isPart(original.key)
          ? []
          : differences(relocation.entity(original).properties, properties);
        return names.length > 0 ? [{ verdict: "different", key: original.key, names }] : [];
      });
      return reporting(taken, findings);
    };
    const both = inTurn(
      sourceTree.work(fromSource),
      new Tree(context, { ...targetRoots, tagged: onTarget }).work(fromTarget),
    );
    return {
      ...both,
      open: (each) => sides.check(each).then(() => both.open(each)),
      // The estimate counts the target too, and so says nothing of the source.
      subjects: () => [{ ...spec, databaseIn: sides.sourceIn }],
    };
  },
  report: (findings) => ({
    ...Object.fromEntries(VERDICTS.map((each) => [each, sumAt(findings, "diff", each)])),
    samples: Object.fromEntries(VERDICTS.map((each) => [each, itemsOf(findings, each)])),
  }),
};

/** The same selection, as the target spells it. */
function relocated(spec: SidesSpec, source: Database, relocation: Relocation): SidesSpec {
  const home = source.partition(spec.namespace ?? "");
  const there = relocation.key({ partitionId: home, path: [{ kind: "K", id: "1" }] }).partitionId;
  const follow = (json: unknown): unknown =>
    valueToJson(relocation.value(valueFromJson(json, home)), there);
  // An ancestor's kinds are renamed in the keys under it.
  const under = (json: unknown): unknown => {
    const { path } = keyFromJson(json, home, false);
    const child = { partitionId: home, path: [...path, { kind: spec.kind ?? "K", id: "1" }] };
    return pathToJson(relocation.key(child).path.slice(0, -1));
  };
  return {
    ...spec,
    at: undefined,
    kind: spec.toKind ?? spec.kind,
    namespace: spec.toNamespace ?? spec.namespace,
    ancestor: spec.ancestor === undefined ? undefined : under(spec.ancestor),
    where: spec.where?.map((each) =>
      Array.isArray(each) && each.length > 2 ? each.with(2, follow(each[2])) : each,
    ),
  };
}

function reporting(taken: Taken, all: Finding[]): Decision {
  const samples = VERDICTS.map((verdict) => {
    const first = all.filter((each) => each.verdict === verdict).slice(0, SAMPLES);
    const entries = first.map(({ key: { partitionId, path }, names }) => ({
      rank: pathOrder(path).slice(0, MAX_NAME_LENGTH),
      item: {
        key: pathToJson(path),
        ...(partitionId.namespaceId && { namespace: partitionId.namespaceId }),
        ...(names && {
          properties: names.slice(0, NAMES_SHOWN).map((name) => name.slice(0, MAX_NAME_LENGTH)),
        }),
      },
    }));
    return top(verdict, entries);
  });
  const counts = sums(all.map(({ verdict }) => [["diff", verdict], 1]));
  return { ...decided(taken, []), findings: [counts, ...samples] };
}

function onTarget(segment: Segment): Segment {
  return { ...segment, tag: { target: { tag: segment.tag } } };
}

function inTurn(source: Work, target: Work): Work {
  const isOfTarget = ({ tag }: Segment): boolean => z.validate(targetTagSchema, tag);
  const ofSource = (all: Segment[]): Segment[] => all.filter((each) => !isOfTarget(each));
  const ofTarget = (all: Segment[]): Segment[] =>
    all
      .filter(isOfTarget)
      .map((each) => ({ ...each, tag: targetTagSchema.parse(each.tag).target.tag }));
  return {
    open: async (db) => [...(await source.open(db)), ...(await target.open(db)).map(onTarget)],
    async estimate(db, segments) {
      const own = await source.estimate(db, ofSource(segments));
      const other = await target.estimate(db, ofTarget(segments));
      return own === undefined || other === undefined ? undefined : own + other;
    },
    databaseOf: (segment, db) =>
      isOfTarget(segment) ? db : (source.databaseOf?.(segment, db) ?? db),
    async read(db, segments, limit) {
      if (!segments[0] || !isOfTarget(segments[0])) {
        const page = await source.read(db, segments, limit);
        // Or a page that is contended would be read again from this database's present.
        return { ...page, take: (wanted) => ({ ...page.take(wanted), written: [] }) };
      }
      const { size, take, decide } = await target.read(db, ofTarget(segments), limit);
      return {
        size,
        decide,
        take(wanted) {
          const taken = take(wanted);
          return { ...taken, rest: [...taken.rest.map(onTarget), ...ofSource(segments)] };
        },
      };
    },
  };
}
