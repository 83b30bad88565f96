/** One contestant doing one piece of work on a fresh store. A result counts only if the store shows the work done. */
import { join } from "node:path";
import { freePort } from "../../dist/infra/local/servers/loopback.js";
import { COPY_KIND, CUTOFF, KIND } from "./datasets.mjs";
import { startFunction, withDeployment } from "./deployment.mjs";
import { PEERS, start, timed } from "./processes.mjs";
import { withStore } from "./store.mjs";

const DELETE = { type: "delete", kind: KIND, all: true };
export const SPECS = {
  delete: DELETE,
  undoable: { ...DELETE, undoFor: "7d" },
  cascade: { ...DELETE, cascade: true },
  prune: { type: "prune", kind: KIND, property: "at", before: CUTOFF },
  backfill: { type: "backfill", kind: KIND, defaults: { plan: "free" } },
  set: { type: "backfill", kind: KIND, set: { plan: "free" } },
  transform: { type: "backfill", kind: KIND, transform: "plan" },
  copy: { type: "copy", kind: KIND, toKind: COPY_KIND },
  aggregate: { type: "aggregate", name: "sales" },
};
const WORKERS = {
  backfill: "maintenance-worker",
  copy: "maintenance-worker",
  aggregate: "aggregate-worker",
};

/** `totalOf` gives how many entities an aggregation's rows add up to. */
async function measure(store, contestant, { work, size }, act, totalOf) {
  const usage = () => Promise.all([contestant.ask("usage"), store.ask("usage")]);
  const first = await store.ask("outcome");
  const before = await usage();
  const { seconds, result } = await timed(act);
  const after = await usage();
  const { billed, left, backfilled, copied } = await store.ask("outcome");
  const aggregate = work === "aggregate" && (await totalOf(result));
  const done = { backfill: backfilled, copy: copied, aggregate }[SPECS[work].type] ?? size - left;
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

async function aggregated({ host }) {
  const totals = await startFunction("totals", await freePort(), { DATASTORE_EMULATOR_HOST: host });
  const { rows } = await (await fetch(`${totals.url}/aggregates/sales`)).json();
  await totals.stop();
  return rows.reduce((sum, { values }) => sum + values.items, 0);
}

/** `name` is "upkeep" or one of the baselines. */
export function race(name, setting) {
  const { work, size, dataset, maxShards, inFlight } = setting;
  const spec = { ...SPECS[work], maxShards };
  return withStore(setting, async (store) => {
    if (name === "upkeep")
      return withDeployment(store, WORKERS[spec.type] ?? "delete-worker", ({ run, worker }) =>
        measure(
          store,
          worker,
          setting,
          () => run(spec),
          () => aggregated(store),
        ),
      );
    const env = { DATASTORE_EMULATOR_HOST: store.host, PEERS };
    const task = JSON.stringify({ name, work, size, dataset, inFlight });
    const baseline = start(name, join(import.meta.dirname, "baselines.mjs"), [task], { env });
    await baseline.says(/^ready/);
    const go = () => baseline.ask("go");
    return measure(store, baseline, setting, go, ({ total }) => total).finally(baseline.stop);
  });
}
