/** One contestant doing one piece of work on a fresh store. A result counts only if the store shows the work done. */
import { join } from "node:path";
import { COPY_KIND, CUTOFF, KIND } from "./datasets.mjs";
import { withDeployment } from "./deployment.mjs";
import { PEERS, start, timed } from "./processes.mjs";
import { withStore } from "./store.mjs";

export const SPECS = {
  delete: { type: "delete", kind: KIND, all: true },
  prune: { type: "prune", kind: KIND, property: "at", before: CUTOFF },
  backfill: { type: "backfill", kind: KIND, defaults: { plan: "free" } },
  copy: { type: "copy", kind: KIND, toKind: COPY_KIND },
};

async function measure(store, contestant, { work, size }, act) {
  const usage = () => Promise.all([contestant.ask("usage"), store.ask("usage")]);
  const first = await store.ask("outcome");
  const before = await usage();
  const { seconds, result } = await timed(act);
  const after = await usage();
  const { billed, left, backfilled, copied } = await store.ask("outcome");
  const done = { backfill: backfilled, copy: copied }[work] ?? size - left;
  if (done !== size)
    throw new Error(`the ${work} did ${done} of ${size}: ${JSON.stringify(result)}`);
  const [cpu, storeCpu] = after.map(({ cpuMicros }, i) => (cpuMicros - before[i].cpuMicros) / size);
  return {
    seconds,
    cpu,
    storeCpu,
    billed: (billed - first.billed) / size,
    megabytes: after[0].megabytes,
    shards: result.shards?.total,
  };
}

/** `name` is "upkeep" or one of the baselines. */
export function race(name, setting) {
  const { work, size, dataset, maxShards } = setting;
  return withStore(setting, async (store) => {
    if (name === "upkeep")
      return withDeployment(
        store,
        ["backfill", "copy"].includes(work) ? "maintenance-worker" : "delete-worker",
        ({ run, worker }) =>
          measure(store, worker, setting, () => run({ ...SPECS[work], maxShards })),
      );
    const env = { DATASTORE_EMULATOR_HOST: store.host, PEERS };
    const baseline = start(
      name,
      join(import.meta.dirname, "baselines.mjs"),
      [name, work, size, dataset],
      {
        env,
      },
    );
    await baseline.says(/^ready/);
    return measure(store, baseline, setting, () => baseline.ask("go")).finally(baseline.stop);
  });
}
