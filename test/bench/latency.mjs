/** The waits that a caller sees, without the slow link. */
import { join } from "node:path";
import { freePort } from "../../dist/infra/local/servers/loopback.js";
import { prepareOutput, startFunction, withDeployment } from "./deployment.mjs";
import { timed } from "./processes.mjs";
import { SPECS } from "./races.mjs";
import { withStore } from "./store.mjs";

const TRIES = 15;
/** A first request for each, which makes one Datastore call. */
const FIRST_REQUESTS = {
  bare: ["/", undefined, [`--source=${join(import.meta.dirname, "bare-function.mjs")}`]],
  totals: ["/counters/a"],
  jobs: ["/jobs"],
  entities: ["/entities:lookup", { keys: [["Item", 1]] }],
  "delete-worker": ["/", { job: "gone", shard: 0, step: 0 }],
};

const median = (seconds) =>
  Math.round(1000 * seconds.toSorted((a, b) => a - b)[seconds.length >> 1]);

export function smallJob() {
  // Each of the 50 quantities has 100 entities.
  return withStore({ dataset: "wide", size: 5000, delay: false }, (store) =>
    withDeployment(store, "delete-worker", async ({ run }) => {
      const all = [];
      for (let quantity = 0; quantity < TRIES; quantity++) {
        const { seconds, result } = await timed(() =>
          run({ ...SPECS.delete, where: [["quantity", "=", quantity]] }),
        );
        if (result.state !== "done" || result.counts.changed !== 100)
          throw new Error(JSON.stringify(result));
        all.push(seconds);
      }
      console.log(
        `A job of 100, request to done: median ${median(all)} ms, longest ${median([Math.max(...all)])} ms`,
      );
    }),
  );
}

export async function coldStarts() {
  await prepareOutput();
  const times = {};
  await withStore({ size: 5000, delay: false }, async ({ host }) => {
    for (let round = 0; round < TRIES; round++) {
      for (const [name, [path, body, flags]] of Object.entries(FIRST_REQUESTS)) {
        const port = await freePort();
        const { seconds, result: started } = await timed(async () => {
          const instance = await startFunction(
            name,
            port,
            { DATASTORE_EMULATOR_HOST: host },
            flags,
          );
          const response = await fetch(
            instance.url + path,
            body && { method: "POST", body: JSON.stringify(body) },
          );
          if (!response.ok) throw new Error(`${name}: ${await response.text()}`);
          return instance;
        });
        times[name] = [...(times[name] ?? []), seconds];
        await started.stop();
      }
    }
  });
  for (const [name, all] of Object.entries(times))
    console.log(
      `Cold start of ${name}: median ${median(all)} ms, ${(median(all) / median(times.bare)).toFixed(2)} times the bare one`,
    );
}
