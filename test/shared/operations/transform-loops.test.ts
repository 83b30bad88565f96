/** These run in a process of their own, since a loop that is not stopped would hang the test runner. */
import { expect, it } from "vitest";
import { cli, folderWith, startDev } from "../../support/cli.ts";
import { range } from "../../support/stores.ts";
import { counts } from "../../support/upkeep.ts";

const CONFIG = `
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const LOOPS = {
  2: async () => { await null; for (;;); },
  4: async () => { await pause(5); for (;;); },
  6: async () => { for (;;) await null; },
  8: () => new Promise(() => setTimeout(() => { for (;;); })),
};
const slowly = async () => { await pause(20); await pause(20); return { set: { seen: true } }; };
// Its callback is ready to run, and so is dropped, when a loop beside it is stopped.
const atOnce = async () => { await null; await null; return { set: { seen: true } }; };
export default {
  jobs: { transformTimeout: "0.3s" },
  transforms: { t: ({ key }) => (LOOPS[key[1]] ?? (key[1] > 4 ? slowly : atOnce))() },
};`;

it.each(["the local stack", "--project"])(
  "fails only the entities on which a transform loops after an await, in %s",
  async (where) => {
    const cwd = folderWith({
      "upkeep.config.mjs": CONFIG,
      "items.csv": ["id", ...range(9, (i) => i + 1)].join("\n"),
    });
    const dev = await startDev(["--config=upkeep.config.mjs"], { cwd });
    await cli(["import", "Item", "items.csv", "--key=id", `--url=${dev.url}`], { cwd });
    const [, project] = /PROJECT\w*=(\S+)/.exec(dev.stdout + dev.stderr);
    const target =
      where === "--project"
        ? [`--project=${project}`, "--config=upkeep.config.mjs"]
        : [`--url=${dev.url}`];
    const { stdout, code } = await cli(
      ["backfill", "Item", "--transform=t", "--yes", "--json", ...target],
      { cwd, env: { DATASTORE_EMULATOR_HOST: dev.host } },
    );
    const job = JSON.parse(stdout);
    expect([code, job.state, job.counts]).toEqual([1, "failed", counts(5, 0, 4)]);
    expect(job.failures.toSorted((a, b) => a.key[1] - b.key[1])).toEqual(
      [2, 4, 6, 8].map((id) => ({
        key: ["Item", id],
        cause: 'the transform "t" did not finish in 300 ms',
      })),
    );
  },
);

it("holds a dropped promise against no entity but its own", async () => {
  const cwd = folderWith({
    "items.csv": "id\n1\n2\n3\n",
    "upkeep.config.mjs": `
      const later = () => new Promise((resolve) => setTimeout(resolve, 50, { set: { seen: true } }));
      const t = ({ key: [, id] }) => {
        if (id !== 2) Promise.reject(new Error("from " + id));
        return id === 1 ? { set: { seen: true } } : later();
      };
      export default { transforms: { t } };`,
  });
  const url = `--url=${(await startDev(["--config=upkeep.config.mjs"], { cwd })).url}`;
  await cli(["import", "Item", "items.csv", "--key=id", url], { cwd });
  const { stdout } = await cli(["backfill", "Item", "--transform=t", "--yes", "--json", url]);
  expect(JSON.parse(stdout)).toMatchObject({
    counts: counts(2, 0, 1),
    failures: [{ key: ["Item", 3], cause: 'the transform "t" threw: from 3' }],
  });
});
