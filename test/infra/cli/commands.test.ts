import { expect, it } from "vitest";
import { freePort } from "../../../infra/local/servers/loopback.ts";
import manifest from "../../../package.json" with { type: "json" };
import { at, unindexed } from "../../support/awkward.ts";
import { cli, folderWith, startCli } from "../../support/cli.ts";
import { range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";
import { until } from "../../support/wait.ts";

const store = useStore();
const directly = (...args) =>
  startCli([...args, "--project", store.target.projectId], {
    env: { DATASTORE_EMULATOR_HOST: store.host },
  });

it("prints its version, and its commands in groups", async () => {
  const [version, help] = await Promise.all([cli(["--version"]), cli(["--help"])]);
  expect(version).toMatchObject({ code: 0, stdout: `${manifest.version}\n` });
  expect(help.stdout).toMatch(/\nStart a job:\n {2}delete .*\nWatch and steer:\n {2}jobs /s);
  expect(help.stdout).not.toContain("Commands:");
});

it("prints one JSON result, with progress on standard error", async () => {
  await store.put(range(4, (i) => [["Item", i + 1], { t: at(`202${i}-01-01T00:00:00Z`) }]));
  const { url } = await startUpkeep(store);
  const { code, stdout, stderr } = await cli([
    "prune",
    "--yes",
    "Item",
    "--property=t",
    "--before=2022-01-01T00:00:00Z",
    "--max-shards=1",
    "--json",
    "--url",
    url,
  ]);
  expect([code, JSON.parse(stdout)]).toMatchObject([
    0,
    { state: "done", counts: counts(2), spec: { maxShards: 1 } },
  ]);
  expect(stderr).toMatch(/^2 of 2, .*done$/m);
});

it("exits 1 and lists the entities that failed, as text", async () => {
  await store.put([[["Item", "\u009b2J"], { s: unindexed("x".repeat(2000)) }]]);
  const { url } = await startUpkeep(store);
  const { code, stdout } = await cli(["backfill", "Item", "--index", "s", "--url", url]);
  expect([code, stdout]).toEqual([
    1,
    expect.stringContaining('["Item","\\x9b2J"]: "s" is too long'),
  ]);
  const [, id] = /job (\w+)/.exec(stdout);
  expect(
    JSON.parse((await cli(["jobs", "failures", id, "--json", "--url", url])).stdout).failures,
  ).toHaveLength(1);
  expect((await cli(["jobs", "--url", url])).stdout).toMatch(
    new RegExp(`${id} .* backfill Item +failed`),
  );
});

it("exits 2 on wrong usage, and changes nothing", async () => {
  const upkeep = await startUpkeep(store);
  const cases = [
    [["delete", "Item"], "--all"],
    [["delete", "Item", "--were", "a=1"], "unknown option"],
    [["delete", "Item", "--where", "a", "=", "1"], "PROPERTY OP VALUE"],
    [["prune", "Item", "--property=t", "--older-than=1d", "--older-than=30d"], "already given"],
    [["delete", "Item", "--all", "--project", "p"], "cannot be used with"],
  ];
  const runs = await Promise.all(cases.map(([args]) => cli([...args, "--url", upkeep.url])));
  expect(runs).toMatchObject(
    cases.map(([, cause]) => ({ code: 2, stdout: "", stderr: expect.stringContaining(cause) })),
  );
  expect(upkeep.commits).toEqual([]);
});

it("says when nothing answers", async () => {
  const { code, stdout } = await cli([
    "jobs",
    "--json",
    "--url",
    `http://127.0.0.1:${await freePort()}`,
  ]);
  expect([code, JSON.parse(stdout).error.message]).toEqual([
    1,
    expect.stringContaining("cannot reach"),
  ]);
});

it("runs a job with --project, pauses it on Ctrl-C, and resumes it", async () => {
  await store.put(range(250, (i) => [["Item", i + 1]]));
  const run = directly("delete", "Item", "--all", "--yes", "--rate=100", "--json");
  await until(async () => (await store.ids("Item")).length < 250);
  run.child.kill("SIGINT");
  const paused = JSON.parse((await run.ended).stdout);
  expect([run.code, paused.state, run.stderr]).toEqual([
    1,
    "paused",
    expect.stringContaining(`upkeep jobs resume ${paused.id} --project`),
  ]);
  expect(await store.ids("Item")).toHaveLength(250 - paused.counts.changed);

  const resumed = await directly("jobs", "resume", paused.id, "--json").ended;
  expect([resumed.code, JSON.parse(resumed.stdout).counts]).toEqual([0, counts(250)]);
});

it("destroys nothing without a terminal unless told to, and undoes it", async () => {
  await store.put(range(3, (i) => [["Item", i + 1], { n: i }]));
  const { url } = await startUpkeep(store);
  const upkeep = (...args) => cli([...args, "--url", url]);
  for (const args of [
    ["delete", "Item", "--all"],
    ["backfill", "Item", "--remove", "n"],
  ]) {
    expect(await upkeep(...args)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/up to 3 entities.*--yes/s),
    });
  }
  expect((await upkeep("delete", "Item", "--all", "--dry-run")).stdout).toContain(
    "Item: 3 would be deleted",
  );
  const { id } = JSON.parse(
    (await upkeep("delete", "Item", "--all", "--yes", "--undo-for=1h", "--json")).stdout,
  );
  expect(await store.ids("Item")).toEqual([]);
  expect((await upkeep("jobs", "undo", id)).code).toBe(0);
  expect(await store.ids("Item")).toEqual([1, 2, 3]);
});

it("counts the composite indexes of the folder's index.yaml in a dry run, and runs on if that is bad", async () => {
  await store.put([[["Wide", 1], { a: range(200) }]]);
  const dryRun = (indexes) =>
    cli(
      [
        ...["backfill", "Wide", "--set", `b=[${range(101)}]`, "--dry-run"],
        ...["--project", store.target.projectId],
      ],
      { env: { DATASTORE_EMULATOR_HOST: store.host }, cwd: folderWith({ "index.yaml": indexes }) },
    );
  const counted = await dryRun("indexes: [{kind: Wide, properties: [{name: a}, {name: b}]}]");
  expect(counted.stdout).toContain("the entity has 20501 index entries");
  const { code, stderr } = await dryRun("indexes: 5");
  expect([code, stderr]).toEqual([0, expect.stringContaining("warning: index.yaml: ")]);
});
