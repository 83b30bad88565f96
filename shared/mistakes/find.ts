/** Looks at a few entities for signs that a selection is not what was meant. It reads more only once in doubt. */
import pMap from "p-map";
import { PARALLEL_QUERIES } from "../datastore/calls/any-of.ts";
import type { Database } from "../datastore/calls/database.ts";
import type { Entity } from "../datastore/wire/messages.ts";
import { addWarnings, type Warning } from "../jobs/records/warnings.ts";
import { MAX_NAMESPACES, ofEmptyKind, ofKey, ofKindNowhere } from "./places.ts";
import { Probes } from "./probes.ts";
import { bearsOut, type Evidence, isAnywhere, judge } from "./properties.ts";
import { keysOf, type Subject, type Use, usesOf } from "./subject.ts";

const FIRST_SAMPLE = 5;
const FULL_SAMPLE = 100;
/** Each costs up to three reads in each namespace. */
const MAX_DOUBTS = 10;

export interface Known {
  /** The kinds that the config names. */
  kinds: string[];
  /** The same job has worked before, so it may itself have removed all that it names. */
  proven?: boolean;
}

/** Rejects if the data could not be looked at in time. */
export async function findMistakes(
  db: Database,
  subject: Subject,
  known: Known,
): Promise<Warning[]> {
  const { kind, namespace = "", allNamespaces, found } = subject;
  const probes = new Probes(subject.databaseIn?.(db) ?? db);
  const home = probes.db.partition(namespace);
  const uses = usesOf(subject, home).map((use) =>
    known.proven && !use.widens ? { ...use, mayBeAbsent: true } : use,
  );
  const keys = found ? [] : keysOf(subject, home);
  const ofEmpty = async (): Promise<Warning[]> =>
    known.proven ? [] : ofEmptyKind(probes, subject, known.kinds);

  if (allNamespaces) return kind === undefined ? [] : inAllNamespaces(probes, kind, uses, known);
  if (kind === undefined || (uses.length === 0 && keys.length === 0))
    return found || (await probes.hasAny(namespace, kind)) ? [] : ofEmpty();
  const sample = await probes.first(namespace, kind, FIRST_SAMPLE);
  if (sample.length === 0) return ofEmpty();
  return [
    ...(await Promise.all(keys.map((key) => ofKey(probes, subject, key, sample)))).flat(),
    ...(await ofUses(probes, [namespace], uses, { kind, sample, indexed: [], listed: [] })),
  ];
}

/** A namespace may well lack the kind or a property, so they are judged together. */
async function inAllNamespaces(
  probes: Probes,
  kind: string,
  uses: Use[],
  known: Known,
): Promise<Warning[]> {
  const all = await probes.namespaces();
  if (!all) return [];
  const seen = all.slice(0, MAX_NAMESPACES);
  const firsts = await Promise.all(seen.map((each) => probes.first(each, kind, 1)));
  const holders = seen.filter((_, i) => firsts[i]?.length);
  const isAll = seen.length === all.length;
  if (holders.length === 0)
    return known.proven ? [] : ofKindNowhere(probes, kind, { seen, isAll }, known.kinds);
  return ofUses(probes, holders, uses, { kind, sample: firsts.flat(), indexed: [], listed: [] });
}

async function ofUses(
  probes: Probes,
  namespaces: string[],
  uses: Use[],
  first: Evidence,
): Promise<Warning[]> {
  const { kind, sample } = first;
  const inEach = async <T>(read: (namespace: string) => Promise<T[]>): Promise<T[]> =>
    (await Promise.all(namespaces.map(read))).flat();
  const lacksSome = uses.some(({ property }) => !isAnywhere(property, sample));
  const listed = lacksSome ? await inEach((each) => probes.properties(each, kind)) : [];

  const doubted = uses.filter((use) => !bearsOut(use, { ...first, listed }));
  const withIndexed = async (use: Use): Promise<{ use: Use; indexed: Entity[] }> => ({
    use,
    indexed: await inEach((each) => probes.along(each, kind, use.property, use.needs?.like[0])),
  });
  const doubts = (
    await pMap(doubted.slice(0, MAX_DOUBTS), withIndexed, { concurrency: PARALLEL_QUERIES })
  ).filter(({ use, indexed }) => judge(use, { kind, sample, indexed, listed }).length > 0);
  if (doubts.length === 0) return [];

  const share = Math.ceil(FULL_SAMPLE / namespaces.length);
  // What the first few showed is still worth saying if there is no time for more.
  const full = await inEach((each) => probes.first(each, kind, share)).catch(() => sample);
  return addWarnings(
    doubts.flatMap(({ use, indexed }) => judge(use, { kind, sample: full, indexed, listed })),
  );
}
