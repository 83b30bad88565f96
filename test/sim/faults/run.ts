/** `npm run sim` plays 10,000 seeds on every core; `-- 1-500` plays some, and `-- 42` tells one's story. */
import { fork } from "node:child_process";
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { castOf } from "./cast.ts";
import { simulate } from "./simulate.ts";

const [given = "1-10000", share] = process.argv.slice(2);
const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(given)?.map((n) => n && Number(n)) ?? [];
const among = process.env.SIM_STORIES?.split(",");
const cores = Number(process.env.SIM_PROCESSES ?? availableParallelism());
/** Most of what a run allocates is short-lived, so a large young generation saves much collecting. */
const execArgv = ["--max-semi-space-size=64"];

async function tell() {
  const { lines, setting, broken } = await simulate(first, {}, among);
  console.log([...lines, setting].join("\n"));
  return broken.length;
}

async function playShare() {
  // Faults are errors, and a replay of the seed has their stacks.
  Error.stackTraceLimit = 0;
  const play = async (seed) => {
    const { broken, struck } = await simulate(seed, {}, among);
    process.send({ seed, broken, struck });
  };
  // The first transform turns on Node's domains for good, which slows every later promise.
  const withTransforms = [];
  for (let seed = first + Number(share); seed <= last; seed += cores)
    if (Object.keys(castOf(seed, among).config.transforms ?? {}).length > 0)
      withTransforms.push(seed);
    else await play(seed);
  for (const seed of withTransforms) await play(seed);
  return 0;
}

async function playAll() {
  const [faults, startMs] = [{}, Date.now()];
  let [played, failed] = [0, 0];
  const note = ({ seed, broken: [broken], struck }) => {
    for (const [fault, times] of Object.entries(struck))
      faults[fault] = (faults[fault] ?? 0) + times;
    if (broken) console.log(`seed ${seed} breaks "${broken.promise}": ${broken.how}`);
    failed += Number(Boolean(broken));
    if (++played % 500 === 0) console.log(`${played} seeds`);
  };
  await Promise.all(
    Array.from({ length: cores }, (_, i) =>
      once(fork(process.argv[1], [given, String(i)], { execArgv }).on("message", note), "close"),
    ),
  );
  console.table(faults);
  console.log(
    `${failed} of ${played} seeds failed, in ${Math.round((Date.now() - startMs) / 1000)} s`,
  );
  return failed + (last - first + 1 - played);
}

if (!(first <= last)) throw new Error(`"${given}" is not a seed, or seeds like 1-500`);
const failures = await (share ? playShare() : first === last ? tell() : playAll());
process.exitCode = failures > 0 ? 1 : 0;
process.disconnect?.();
