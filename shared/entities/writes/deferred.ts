/** Writes that are stored now and applied later, by a job of their own. */

import { chunks } from "../../datastore/calls/any-of.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { BundleKind } from "../../datastore/records/bundle.ts";
import type { Key, Mutation } from "../../datastore/wire/messages.ts";
import { OWN_NAMESPACE } from "../../datastore/wire/names.ts";
import { mutationBytes } from "../../datastore/wire/size.ts";
import { show } from "../../input/json.ts";
import type { Engine } from "../../jobs/engine.ts";
import type { Alongside } from "../../jobs/lifecycle/control.ts";
import { planJob, startJob } from "../../jobs/lifecycle/start.ts";
import { hasEnded, JOBS, type Job, jobKey } from "../../jobs/records/job.ts";
import { listFailures } from "../../jobs/view/failures.ts";
import { inspect } from "../../jobs/view/view.ts";
import { isRefusal } from "../../runtime/errors.ts";
import { withRetries } from "../../runtime/retry.ts";
import { StatusError } from "../../runtime/status.ts";
import { recordsOf } from "../../selection/ranges/range.ts";
import { BundleReader } from "../../selection/sources/bundle-reader.ts";
import type { Segment } from "../../selection/sources/source.ts";
import { errorJson } from "./outcome.ts";
import { MAX_WRITES, type WriteRequest } from "./request.ts";
import { type Deferred, type WriteResult, writeResultSchema } from "./result-schema.ts";

/** Writes that go together, from a place in the request. JSON is kept as text, which a bundle leaves alone. */
export interface Unit {
  at: number;
  json: string[];
}

export const PAYLOADS = new BundleKind<Unit>("Payload");
export const RESULTS = new BundleKind<Unit>("Results");

const UNITS_A_RECORD = 500;
const BYTES_A_COMMIT = 5 * 2 ** 20;

/** What a write goes by in the job's list of failures. */
export function unitKey(db: Database, at: number): Key {
  return {
    partitionId: db.partition(OWN_NAMESPACE),
    path: [{ kind: "Write", id: String(at + 1) }],
  };
}

export async function deferWrites(
  engine: Engine,
  request: WriteRequest,
  alongside: Alongside = async () => [],
): Promise<Job> {
  const { db } = engine;
  const { writes, defer, ...options } = request;
  const plan = await planJob(
    engine,
    { type: "write", ...options, writes: writes.length },
    { routine: true, internal: true },
  );
  const json = writes.map((write) => JSON.stringify(write));
  const units = request.atomic ? [{ at: 0, json }] : json.map((each, at) => ({ at, json: [each] }));
  const records = chunks(units, UNITS_A_RECORD).flatMap((some, i) =>
    PAYLOADS.insert(db, `${plan.job.id}.${String(i).padStart(3, "0")}`, some),
  );

  const start = async (early: Mutation[], along: Mutation[]): Promise<Job> => {
    for (const { insert } of early)
      await withRetries(engine, () => db.commit([{ upsert: insert }]));
    return startJob(engine, plan, async (job) => [...along, ...(await alongside(job))]);
  };
  // Ten MiB may not fit in the commit that starts the job, so the excess is stored first.
  let bytes = 0;
  const along = records.filter((record) => {
    bytes += mutationBytes(record);
    return bytes <= BYTES_A_COMMIT;
  });
  return start(records.slice(along.length), along).catch((error) => {
    if (!isRefusal(error)) throw error;
    return start(along, []);
  });
}

export async function readDeferred(engine: Engine, id: string): Promise<Deferred> {
  const { db } = engine;
  const job = (await JOBS.get(db, jobKey(db, id)))?.value;
  if (job?.spec.type !== "write" || job.cleared)
    throw new StatusError("NOT_FOUND", `there are no deferred writes ${show(id)}`);
  if (!hasEnded(job)) return { id, state: (await inspect(engine, job)).state };

  const results = new Map<number, WriteResult>();
  const reader = new BundleReader(RESULTS);
  for (let rest: Segment[] = [recordsOf(RESULTS.kind, id)]; rest.length > 0; ) {
    const { items, after } = await reader.next(db, rest, Infinity);
    for (const { at, json } of items)
      for (const [i, each] of json.entries())
        results.set(at + i, writeResultSchema.parse(JSON.parse(each)));
    rest = after(items.length);
  }
  // Datastore refused these, or the job stopped before them.
  const count = Number(job.spec.writes);
  const { failures } =
    results.size < count ? await listFailures(db, id, MAX_WRITES) : { failures: [] };
  const causes = new Map(failures.map(({ key, cause }) => [Number(key[1]) - 1, cause]));
  const unreached: [string, string] =
    job.state === "cancelled"
      ? ["CANCELLED", "its job was cancelled first"]
      : [job.error?.status ?? "UNKNOWN", job.error?.message ?? ""];
  const resultAt = (at: number): WriteResult => {
    const cause = causes.get(job.spec.atomic ? 0 : at);
    return (
      results.get(at) ?? {
        status: "failed",
        error: errorJson(cause === undefined ? unreached : ["INVALID_ARGUMENT", cause]),
      }
    );
  };
  return { id, state: job.state, results: Array.from({ length: count }, (_, at) => resultAt(at)) };
}
