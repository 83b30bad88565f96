/** How many of a job's shards are worth running at once. */
import { USEFUL_RATE } from "../../throttle/budget/claim.ts";
import type { Rates } from "../../throttle/budget/ledger.ts";
import { GROUP_MODE_WORKER, ONE_WORKER } from "../../throttle/lease/lease.ts";
import type { Job } from "../records/job.ts";

export const DEFAULT_MAX_SHARDS = 32;

/** How many more shards a job could keep busy at these rates. */
export function vacancies(
  { spec, open }: Job,
  { writes, requests }: Rates,
  limitsGroups: boolean,
  most = spec.maxShards ?? DEFAULT_MAX_SHARDS,
): number {
  const useful = Math.min(
    writes / (limitsGroups ? GROUP_MODE_WORKER : USEFUL_RATE),
    (spec.rate ?? Infinity) / USEFUL_RATE,
    requests / ONE_WORKER.requests,
  );
  return Math.min(Math.ceil(useful), most) - open.length;
}

/** The shards that share a job's `rate`. After it is lowered, the others wait for a place. */
export function activeShardsOf({ spec, open }: Job): number[] {
  return open.slice(0, Math.ceil((spec.rate ?? Infinity) / USEFUL_RATE));
}

/** The entities a second that a shard may scan. */
export function rateOf(job: Job, shard: number): number {
  const active = activeShardsOf(job);
  return active.includes(shard) ? (job.spec.rate ?? Infinity) / active.length : 0;
}
