/** What `upkeep indexes` finds. Figures of a kind are means for one entity. */

import { type EntityEntries, type Entries, entriesOf } from "../changes/index-entries.ts";
import { type Index, indexYaml } from "../datastore/calls/index-yaml.ts";
import type { Prices } from "../jobs/settings.ts";
import { sum } from "../throttle/budget/shares.ts";
import {
  distinct,
  fewestIndexes,
  indexFor,
  isBuiltIn,
  isServed,
  labelOf,
  needFor,
  usableFor,
} from "./merging.ts";
import type { Need, Query } from "./queries.ts";
import type { Sample } from "./sample.ts";
import { compositeWarnings, type Warning, warningsOf } from "./warnings.ts";

const GIB = 2 ** 30;
const MILLION = 1_000_000;

export interface KindAdvice {
  kind: string;
  entities?: number;
  sampled: number;
  dataBytes: number;
  builtIn: Entries;
  composite: Entries;
  /** Of all storage, from 0 to 1. */
  indexShare: number;
  composites: (Entries & { index: string })[];
  /** The heaviest first. */
  properties: (Entries & { name: string; dataBytes: number })[];
  price: {
    currency: string;
    millionWrites: number;
    millionStoredAMonth: number;
    storedAMonth?: number;
  };
  warnings: Warning[];
}

type Standing = "built-in" | "declared" | "missing";

export interface QueryAdvice {
  queries: { query: string; needsComposite: boolean; standing: Standing; merges: number }[];
  indexes: Index[];
  yaml: string;
  /** How many it would take without merging. */
  unmerged: number;
  /** False if a smaller set may exist. */
  proven: boolean;
  /** Those in the index file that none of the queries can use. */
  unused: string[];
  /** What the sample shows to be wrong with `indexes`. */
  warnings: Warning[];
}

export interface Advice {
  kinds: KindAdvice[];
  /** The composites that the config's schedules need, if there is a config file. */
  config?: { index: string; yaml: string; standing: Standing }[];
  queries?: QueryAdvice;
}

export function adviseOnKind(
  kind: string,
  { entities, total }: Sample,
  declared: Index[],
  prices: Prices,
): KindAdvice {
  const indexes = declared.filter((index) => index.kind === kind);
  const sample = entities.map((entity) => entriesOf(entity, indexes));
  const mean = (of: (each: EntityEntries) => number | undefined): number =>
    sum(sample.map((each) => of(each) ?? 0)) / (sample.length || 1);
  const means = (of: (each: EntityEntries) => Entries | undefined): Entries => ({
    entries: mean((each) => of(each)?.entries),
    bytes: mean((each) => of(each)?.bytes),
  });
  const together = (parts: Entries[]): Entries => ({
    entries: sum(parts.map(({ entries }) => entries)),
    bytes: sum(parts.map(({ bytes }) => bytes)),
  });
  const properties = [...new Set(sample.flatMap((each) => [...each.properties.keys()]))]
    .map((name) => ({
      name,
      ...means((each) => each.properties.get(name)),
      dataBytes: mean((each) => each.properties.get(name)?.dataBytes),
    }))
    .sort((a, b) => b.bytes + b.dataBytes - a.bytes - a.dataBytes);
  const composites = indexes.map((index, i) => ({
    index: labelOf(index),
    ...means((each) => each.composites[i]),
  }));
  const [builtIn, composite] = [together(properties), together(composites)];
  const dataBytes = mean((each) => each.dataBytes);
  const bytes = dataBytes + builtIn.bytes + composite.bytes;
  const aMonth = (stored: number): number => (stored * bytes * prices.storage) / GIB;
  return {
    kind,
    entities: total,
    sampled: sample.length,
    dataBytes,
    builtIn,
    composite,
    indexShare: bytes && 1 - dataBytes / bytes,
    composites,
    properties,
    price: {
      currency: prices.currency,
      millionWrites: (prices.writes * MILLION) / 100_000,
      millionStoredAMonth: aMonth(MILLION),
      storedAMonth: total && aMonth(total),
    },
    warnings: sample.length > 0 ? warningsOf(sample, indexes, total) : [],
  };
}

function standingOf(needs: Need[], declared: Index[]): Standing {
  if (needs.every(isBuiltIn)) return "built-in";
  return needs.every((need) => isServed(need, declared)) ? "declared" : "missing";
}

export function adviseOnConfig(needed: Index[], declared: Index[]): Advice["config"] {
  return needed.map((index) => ({
    index: labelOf(index),
    yaml: indexYaml(index),
    standing: standingOf([needFor(index)], declared),
  }));
}

/** The indexes serve the config's jobs too. */
export function adviseOnQueries(
  queries: Query[],
  needed: Index[],
  declared: Index[],
  samples: Map<string, Sample> = new Map(),
): QueryAdvice {
  const needs = [...queries.flatMap((query) => query.needs), ...needed.map(needFor)].filter(
    (need) => !isBuiltIn(need),
  );
  const { indexes, proven } = fewestIndexes(needs);
  const mergesOf = (need: Need): number => {
    if (isBuiltIn(need)) return 0;
    const usable = usableFor(need, indexes);
    return usable.some((index) => isServed(need, [index])) ? 1 : usable.length;
  };
  const used = new Set(needs.flatMap((need) => usableFor(need, declared)));
  return {
    queries: queries.map(({ name, needs: own }) => ({
      query: name,
      needsComposite: !own.every(isBuiltIn),
      standing: standingOf(own, declared),
      merges: Math.max(...own.map(mergesOf)),
    })),
    indexes,
    yaml: `indexes:${indexes.length > 0 ? "" : " []"}\n${indexes.map(indexYaml).join("")}`,
    unmerged: distinct(needs.map(indexFor)).length,
    proven,
    unused: declared.filter((index) => !used.has(index)).map(labelOf),
    warnings: [...samples].flatMap(([kind, { entities }]) => {
      const own = indexes.filter((index) => index.kind === kind);
      const sample = entities.map((entity) => entriesOf(entity, own));
      return own.length > 0 && sample.length > 0 ? compositeWarnings(sample, own) : [];
    }),
  };
}
