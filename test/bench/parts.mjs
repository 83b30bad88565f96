/** The benchmark's parts. A name like "delete:upkeep" runs one contestant, and "cheap-delete" uses the cheap store. */
import { cpus } from "node:os";
import { DEPLOYED } from "../../dist/infra/deploy/project/function-sizes.js";
import { DEFAULT_MAX_SHARDS } from "../../dist/shared/jobs/lifecycle/parallelism.js";
import { files } from "./files.mjs";
import { coldStarts, smallJob } from "./latency.mjs";
import { managedExport } from "./managed-export.mjs";
import { race } from "./races.mjs";

const SIZE = Number(process.env.BENCH_SIZE ?? 100_000);
const { concurrency } = DEPLOYED["delete-worker"];
const upkeep = (setting) => ["upkeep", setting];
const rivals = (setting, ...names) =>
  Object.fromEntries(names.map((name) => [name, [name, setting]]));

const tenfold = (name, setting) => ({
  [`${name}, ten times the size`]: [name, { ...setting, size: 10 * SIZE }],
});
const against = (setting, ...names) => ({
  ...rivals(setting, "upkeep", ...names),
  ...tenfold("upkeep", setting),
});
const NAMED = { work: "delete", dataset: "named" };
const wide = (work) => ({ work, dataset: "wide" });

/** In each, the others' times are compared with the first's. */
const CONTESTS = {
  delete: { ...against(NAMED, "loop", "library", "limit"), ...tenfold("limit", NAMED) },
  prune: rivals({ work: "prune" }, "upkeep", "loop"),
  backfill: {
    ...rivals(wide("backfill"), "upkeep", "loop"),
    "by set": upkeep(wide("set")),
    "by transform": upkeep(wide("transform")),
    "by transform, ten times the size": upkeep({ ...wide("transform"), size: 10 * SIZE }),
  },
  copy: against(wide("copy"), "loop"),
  aggregate: against(wide("aggregate"), "loop"),
  cascade: {
    ...against({ work: "cascade", dataset: "families" }, "loop"),
    "through references": upkeep({ work: "cascade", dataset: "referred" }),
    "a delete with undo": upkeep({ work: "undoable" }),
  },
};
/** Against the cheap store, Upkeep and the limit may have the same number of commits in flight. */
const onCheapStore = (contest) =>
  Object.fromEntries(
    Object.entries(contest).map(([label, [name, setting]]) => [
      label,
      [name, { ...setting, cheap: true, inFlight: DEFAULT_MAX_SHARDS }],
    ]),
  );

const RACES = {
  ...CONTESTS,
  ...Object.fromEntries(
    Object.entries(CONTESTS).map(([part, contest]) => [`cheap-${part}`, onCheapStore(contest)]),
  ),
  /** Eight indexed properties make each delete dear to the store. */
  wide: rivals({ work: "delete", dataset: "wide" }, "upkeep", "limit"),
  skew: {
    even: upkeep({ work: "delete" }),
    "even, no scatter": upkeep({ work: "delete", scatter: false }),
    "lumpy, no scatter": upkeep({ work: "delete", scatter: false, dataset: "lumpy" }),
  },
  /** With as many shards as a deployed instance takes. */
  memory: Object.fromEntries(
    [
      [SIZE / 5, "wide"],
      [SIZE, "wide"],
      [400, "large"],
      [2000, "large"],
    ].map(([size, dataset]) => [
      `${size} ${dataset}`,
      upkeep({ work: "backfill", size, dataset, maxShards: concurrency }),
    ]),
  ),
};
const OTHERS = {
  small: smallJob,
  cold: coldStarts,
  files: () => files(SIZE).then(() => files(10 * SIZE)),
  managed: () => managedExport(SIZE).then(() => managedExport(10 * SIZE, { dryRun: true })),
};

async function runRace(part, only) {
  console.log(
    `| ${part} | Seconds | Times the first | Billed each | CPU µs each | Store's CPU µs each | Peak MB | Shards |`,
  );
  let firstSeconds;
  for (const [label, [name, setting]] of Object.entries(RACES[part])) {
    if (only && !only.split("+").includes(label)) continue;
    const {
      seconds,
      billed,
      cpu,
      storeCpu,
      megabytes,
      shards = "",
    } = await race(name, { size: SIZE, inFlight: 64, ...setting });
    firstSeconds ??= seconds;
    const figures = [seconds.toFixed(1), (seconds / firstSeconds).toFixed(2), billed.toFixed(3)];
    console.log(
      `| ${[label, ...figures, Math.round(cpu), Math.round(storeCpu), megabytes, shards].join(" | ")} |`,
    );
  }
}

const NAMES = [...Object.keys(RACES), ...Object.keys(OTHERS)];
const asked = (process.argv.length > 2 ? process.argv.slice(2) : NAMES).map((each) =>
  each.split(":"),
);
const unknown = asked.find(([part]) => !NAMES.includes(part));
if (unknown) throw new Error(`there is no part "${unknown[0]}"; use ${NAMES.join(", ")}`);
console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`);
for (const [part, only] of asked) {
  console.log();
  await (OTHERS[part] ?? runRace)(part, only);
}
