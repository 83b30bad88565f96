import { existsSync, writeFileSync } from "node:fs";
import { chosenConfig, loadConfig } from "../../../shared/config/load.ts";
import type { Index } from "../../../shared/datastore/calls/index-yaml.ts";
import {
  type Advice,
  adviseOnConfig,
  adviseOnKind,
  adviseOnQueries,
} from "../../../shared/indexes/advice.ts";
import { readIndexes } from "../../../shared/indexes/index-file.ts";
import { readQueries } from "../../../shared/indexes/queries.ts";
import { type Sample, sampleOf } from "../../../shared/indexes/sample.ts";
import { hasStatus, invalid, messageOf } from "../../../shared/runtime/status.ts";
import { neededIndexes } from "../../deploy/needed-indexes.ts";
import { type TargetOptions, withTarget } from "../options/target.ts";
import { describeAdvice } from "../terminal/describe-indexes.ts";
import { note, print } from "../terminal/output.ts";

const DEFAULT_SAMPLE = 1000;
const MAX_SAMPLE = 10_000;

export async function advise(kinds: string[], options: IndexesOptions): Promise<void> {
  const { out, sample = DEFAULT_SAMPLE } = options;
  if (!Number.isInteger(sample) || sample > MAX_SAMPLE)
    throw invalid(`--sample: use a whole number from 0 to ${MAX_SAMPLE}`);
  if (out !== undefined && options.queries === undefined) throw invalid("--out needs --queries");
  if (out !== undefined && existsSync(out))
    throw invalid(`--out: ${out} already exists, and was left as it is`);
  const declared = readIndexes(options.indexes);
  const queries = options.queries === undefined ? undefined : readQueries(options.queries);
  const file = chosenConfig(options.config);
  const config = await loadConfig(file);
  const needed = await neededIndexes(config);
  const samples =
    sample > 0 ? await sampleKinds(kinds, { ...options, sample }, declared) : undefined;
  const advice: Advice = {
    kinds: [...(samples ?? [])].map(([kind, own]) =>
      adviseOnKind(kind, own, declared, config.prices),
    ),
    config: file === undefined ? undefined : adviseOnConfig(needed, declared),
    queries: queries && adviseOnQueries(queries, needed, declared, samples),
  };
  if (out !== undefined) writeFileSync(out, advice.queries?.yaml ?? "", { flag: "wx" });
  print(options, advice, () => describeAdvice(advice));
}

async function sampleKinds(
  named: string[],
  options: IndexesOptions & { sample: number },
  declared: Index[],
): Promise<Map<string, Sample>> {
  const { namespace, sample, project, url } = options;
  const all = new Map<string, Sample>();
  const target = { ...options, config: project === undefined ? undefined : options.config };
  await withTarget(target, async ({ client }) => {
    let kinds = named;
    if (named.length === 0) {
      const list = await client.listKinds(namespace);
      if (!list.complete)
        note("The database cannot list all its kinds. Name any that are missing.");
      kinds = [...list.kinds.map(({ name }) => name), ...declared.map(({ kind }) => kind)];
    }
    if (kinds.length === 0) note("There are no entities to sample.");
    for (const kind of new Set(kinds))
      all.set(kind, await sampleOf(client, { kind, namespace }, sample));
  }).catch((error) => {
    // The files alone give advice, unless a sample is what was asked for.
    const isAsked = named.length > 0 || project !== undefined || url !== undefined;
    if (isAsked || !hasStatus(error, "UNAVAILABLE")) throw error;
    note(`Nothing was sampled: ${messageOf(error)}`);
  });
  return all;
}

export interface IndexesOptions extends TargetOptions {
  indexes?: string;
  queries?: string;
  out?: string;
  sample?: number;
  namespace?: string;
}
