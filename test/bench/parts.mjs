/** The benchmark's parts. A name like "delete:upkeep" runs one contestant of one. */
import { cpus } from "node:os";
import { DEPLOYED } from "../../dist/infra/deploy/project/function-sizes.js";
import { files } from "./files.mjs";
import { coldStarts, smallJob } from "./latency.mjs";
import { managedExport } from "./managed-export.mjs";
import { race } from "./races.mjs";

const SIZE = Number(process.env.BENCH_SIZE ?? 100_000);
const { concurrency } = DEPLOYED["delete-worker"];
const upkeep = (setting) => ["upkeep", setting];
const rivals = (setting, ...names) =>
  Object.fromEntries(names.map((name) => [name, [name, setting]]));

/** In each, the others' times are compared with the first's. */
const RACES = {
  delete: rivals({ work: "delete", dataset: "named" }, "upkeep", "loop", "library", "limit"),
  prune: rivals({ work: "prune" }, "upkeep", "loop"),
  backfill: rivals({ work: "backfill", dataset: "wide" }, "upkeep", "loop"),
  copy: {
    ...rivals({ work: "copy", dataset: "wide" }, "upkeep", "loop"),
    "ten times the size": upkeep({ work: "copy", dataset: "wide", size: 10 * SIZE }),
    "ten times, on one instance's shards": upkeep({
      work: "copy",
      dataset: "wide",
      size: 10 * SIZE,
      maxShards: concurrency,
    }),
  },
  /** Eight indexed properties make each delete dear to the store. */
  wide: rivals({ work: "delete", dataset: "wide" }, "upkeep", "limit"),
  skew: {
    even: upkeep({ work: "delete" }),
    "even, no scatter": upkeep({ work: "delete", scatter: false }),
    "lumpy, no scatter": upkeep({ work: "delete", scatter: false, dataset: "lumpy" }),
  },
  scale: {
    "100,000": upkeep({ work: "delete" }),
    "1,000,000": upkeep({ work: "delete", size: 10 * SIZE }),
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
    if (only && !label.includes(only)) continue;
    const {
      seconds,
      billed,
      cpu,
      storeCpu,
      megabytes,
      shards = "",
    } = await race(name, { size: SIZE, ...setting });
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
