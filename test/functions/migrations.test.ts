import { describe, expect, it } from "vitest";
import { configSchema } from "../../shared/config/schema.ts";
import { fault, gate, keyOf } from "../support/calls.ts";
import { cli, folderWith, startCli } from "../support/cli.ts";
import { WEATHERS } from "../support/faults.ts";
import { range, useStore } from "../support/stores.ts";
import { bearer, counts, startUpkeep } from "../support/upkeep.ts";
import { until } from "../support/wait.ts";

const store = useStore();
const ADD = { type: "backfill", kind: "Item", transform: "add" };
const DAY_MS = 86_400_000;
const add = ({ properties: { n, bad } }) => {
  if (bad) throw new Error("it is bad");
  return { set: { n: n + 1 } };
};
const using = (migrations) => ({ config: { transforms: { add }, migrations }, pageSize: 5 });
const items = (n) => store.put(range(n, (i) => [["Item", i + 1], { n: 0 }]));
const values = async () => (await store.dump("Item")).map(([, { n }]) => n);
const list = async (upkeep) => (await upkeep.get("/migrations")).migrations;
const statesOf = (migrations) => migrations.map(({ state }) => state);
const settled = (upkeep) =>
  until(async () => {
    const migrations = await list(upkeep);
    return !statesOf(migrations).includes("running") && migrations;
  });

async function migrate(upkeep, headers) {
  expect((await upkeep.post("/migrations:run", {}, headers)).status).toBe(202);
  return settled(upkeep);
}

describe("migrations", () => {
  it.each(WEATHERS)(
    "run each step once, for callers at once and for a repeat, %s",
    async (_, start) => {
      await items(12);
      const upkeep = await start(store, using({ b: [ADD, ADD], a: ADD }));
      expect(statesOf(await list(upkeep))).toEqual(["pending", "pending"]);
      await Promise.all(range(3, () => migrate(upkeep)));
      const migrations = await migrate(upkeep);
      expect(migrations).toMatchObject([
        { name: "a", state: "done", jobs: [{ step: 1, counts: counts(12) }] },
        { name: "b", state: "done", jobs: [{ step: 1 }, { step: 2 }] },
      ]);
      expect(migrations[0].jobs[0].endedAt <= migrations[1].jobs[0].createdAt).toBe(true);
      expect(await values()).toEqual(range(12, () => 3));
    },
  );

  it.each(["before", "after"])(
    "go on when a worker dies %s the commit that starts the next step",
    async (when) => {
      await items(3);
      const upkeep = await startUpkeep(store, using({ a: [ADD, ADD] }));
      const died = gate();
      const startsJob = ({ mutations }) =>
        mutations.some((each) => each.insert && keyOf(each).path[0].kind === "Job");
      upkeep.on(
        "commit",
        async (_, proceed, n) => {
          if (n !== 2) return proceed();
          if (when === "after") await proceed();
          died.open();
          await gate();
        },
        startsJob,
      );
      await upkeep.post("/migrations:run", {});
      await died;
      await upkeep.post("/cron", { revive: "all" });
      expect(statesOf(await settled(upkeep))).toEqual(["done"]);
      expect(await values()).toEqual([2, 2, 2]);
    },
  );

  it("stop at a failure, and then finish only what is left, however much later", async () => {
    await items(8);
    await store.put([[["Item", 3], { n: 0, bad: true }]]);
    const upkeep = await startUpkeep(store, using({ a: ADD, b: ADD }));
    const key = { "Idempotency-Key": "k" };
    expect(await migrate(upkeep, key)).toMatchObject([
      { state: "failed", error: expect.stringContaining("1 entity failed") },
      { state: "pending" },
    ]);
    await store.put([[["Item", 3], { n: 0 }]]);
    expect(statesOf(await migrate(upkeep, key))).toEqual(["failed", "pending"]);
    upkeep.skewMs = 400 * DAY_MS;
    await upkeep.post("/cron", {});
    expect(await migrate(upkeep)).toMatchObject([
      { state: "done", jobs: [{ counts: counts(7, 0, 1) }, { counts: counts(1) }] },
      { state: "done" },
    ]);
    expect(await values()).toEqual(range(8, () => 2));
  });

  it.each([false, true])(
    "finish a cancelled step, also after a retry by hand: %s",
    async (byHand) => {
      await items(20);
      const upkeep = await startUpkeep(store, using({ a: { ...ADD, maxShards: 1 } }));
      const [reached, released] = [gate(), gate()];
      upkeep.onPage(async (_, proceed, n) => {
        if (n !== 2) return proceed();
        reached.open();
        await released;
        throw fault("CANCELLED");
      });
      await upkeep.post("/migrations:run", {});
      await reached;
      const [{ jobs }] = await list(upkeep);
      expect(await upkeep.refusal({}, "/migrations/a:markDone")).toContain("has not ended");
      await upkeep.post(`/jobs/${jobs[0].id}:cancel`, {});
      released.open();
      expect(await list(upkeep)).toMatchObject([
        { state: "failed", jobs: [{ counts: counts(5) }] },
      ]);
      if (byHand) await upkeep.followUp(jobs[0].id, "retry");
      expect(statesOf(await migrate(upkeep))).toEqual(["done"]);
      expect(await values()).toEqual(range(20, () => 1));
    },
  );

  it("say who ran what after the jobs have been cleared", async () => {
    await items(2);
    const upkeep = await startUpkeep(store, using({ a: [ADD, ADD] }));
    const migrations = await migrate(upkeep, { Authorization: bearer("ann@example.com") });
    upkeep.skewMs = 400 * DAY_MS;
    await upkeep.post("/cron", {});
    expect((await upkeep.get("/jobs")).jobs).toEqual([]);
    expect(await migrate(upkeep)).toEqual(migrations);
    expect(migrations[0].jobs[1]).toMatchObject({
      subject: "backfill Item",
      startedBy: "ann@example.com",
      counts: counts(2),
    });
  });

  it("show an edit, run nothing again, and point out a new name that sorts early", async () => {
    await items(1);
    await migrate(await startUpkeep(store, using({ b: ADD, c: ADD, d: ADD })));
    const reordered = { transform: "add", kind: "Item", type: "backfill" };
    const edited = { a: ADD, b: { ...ADD, force: true }, c: [ADD, ADD], d: reordered, e: ADD };
    const upkeep = await startUpkeep(store, using(edited));
    expect((await list(upkeep))[0].warnings).toEqual([expect.stringContaining('sorts before "d"')]);
    expect(statesOf(await migrate(upkeep))).toEqual(["done", "changed", "changed", "done", "done"]);
    expect(await values()).toEqual([5]);
    expect((await upkeep.post("/migrations/b:markDone", {})).body.migrations[1].state).toBe("done");
  });

  it("let a failed step be edited only if it changed nothing, but for its limits", async () => {
    await items(8);
    const states = async (step) =>
      statesOf(await migrate(await startUpkeep(store, using({ a: step, b: ADD }))));
    expect(await states({ type: "backfill", kind: "Item", convert: { n: "timestamp" } })).toEqual([
      "failed",
      "pending",
    ]);
    expect(await states({ ...ADD, maxEntities: 6, maxShards: 1 })).toEqual(["failed", "pending"]);
    expect(await states({ ...ADD, force: true })).toEqual(["changed", "pending"]);
    expect(await states({ ...ADD, maxEntities: 100 })).toEqual(["done", "done"]);
    expect(await values()).toEqual(range(8, () => 2));
  });

  it("hold a step to its maxEntities however often they are run", async () => {
    await items(12);
    for (const maxEntities of [7, 7, 5]) {
      const upkeep = await startUpkeep(store, using({ a: { ...ADD, maxEntities, maxShards: 1 } }));
      expect(statesOf(await migrate(upkeep))).toEqual(["failed"]);
      expect((await values()).filter(Boolean)).toHaveLength(5);
    }
  });

  it("start afresh from an undone step, once all that followed it is undone too", async () => {
    await items(3);
    const undoable = { ...ADD, undoFor: "1d" };
    const spoil = {
      type: "backfill",
      kind: "Item",
      where: [["__key__", "=", { $key: ["Item", 2] }]],
      set: { bad: true },
      undoFor: "1d",
    };
    const first = await startUpkeep(store, using({ a: [undoable, spoil, undoable] }));
    const [{ jobs }] = await migrate(first);
    expect(await values()).toEqual([2, 1, 2]);
    await first.followUp(jobs[1].id, "undo");
    expect(await migrate(first)).toMatchObject([
      { state: "failed", error: expect.stringContaining(`job ${jobs[2].id} still stand`) },
    ]);
    await first.followUp(jobs[2].id, "undo");

    const mended = await startUpkeep(store, using({ a: [undoable, undoable] }));
    const [{ state, jobs: all }] = await migrate(mended);
    expect([state, all.map(({ undone }) => undone)]).toEqual([
      "done",
      [undefined, true, true, undefined],
    ]);
    expect(await values()).toEqual([2, 2, 2]);
  });

  it("fail with the cause if a step cannot be started", async () => {
    const where = [
      ["a", "=", 1],
      ["b", ">", 1],
    ];
    const upkeep = await startUpkeep(store, using({ a: { ...ADD, where } }));
    expect(await migrate(upkeep)).toMatchObject([
      { state: "failed", jobs: [], error: expect.stringContaining("needs a composite index") },
    ]);
  });

  it.each([
    [{ m: { type: "delete", kind: "Item" } }, "migrations.m: all: nothing narrows"],
    [{ m: [ADD, { ...ADD, transform: "none" }] }, "migrations.m, step 2: transform"],
    [{ m: { type: "undo", job: "x" } }, "migrations.m: type"],
    [{ m: { ...ADD, dryRun: true } }, "migrations.m: dryRun"],
    [{ "a b": ADD }, "a b"],
    [{ m: [] }, '"m"'],
  ])("refuse %j when the config loads", (migrations, message) => {
    expect(() => configSchema.parse(using(migrations).config)).toThrow(message);
  });
});

it("is checked, rehearsed, marked and run from the command line, with no deployment", async () => {
  await store.put([[["Client", 1], {}]]);
  const migrations = {
    "001": { type: "delete", kind: "Client", all: true },
    "002": [
      { type: "copy", kind: "Client", toKind: "Customer" },
      { type: "backfill", kind: "Customer", defaults: { plan: "free" } },
    ],
  };
  const cwd = folderWith({ "upkeep.config.json": JSON.stringify({ migrations }) });
  const upkeep = (...flags) =>
    cli(["migrate", "--project", store.target.projectId, ...flags], {
      cwd,
      env: { DATASTORE_EMULATOR_HOST: store.host },
    });
  expect((await upkeep("--mark-done", "001")).stdout).toMatch(/001 +marked done/);
  const [check, dry] = await Promise.all([upkeep("--check"), upkeep("--dry-run")]);
  expect(check).toMatchObject({ code: 1, stdout: expect.stringMatching(/002 +pending/) });
  expect(dry.stdout).toMatch(/Customer: 1 would be written.*earlier steps have not changed yet/s);
  const run = await upkeep("--json");
  expect([run.code, statesOf(JSON.parse(run.stdout).migrations)]).toEqual([0, ["done", "done"]]);
  expect(await store.dump()).toEqual([
    [["Client", 1], {}],
    [["Customer", 1], { plan: "free" }],
  ]);
  expect((await upkeep("--check")).code).toBe(0);
});

it("asks at a terminal before a step that looks mistaken, and keeps its warning", async () => {
  await store.put([[["Client", 1], {}]]);
  const typo = { type: "copy", kind: "Clinet", toKind: "Customer" };
  const { url } = await startUpkeep(store, using({ a: typo }));
  const WARNING = /Warning: a, step 1: .* Did you mean "Client"\?/;
  const asked = startCli(["migrate", "--url", url], {
    env: { NODE_OPTIONS: "--import=data:text/javascript,process.stdin.isTTY=true" },
  });
  asked.child.stdin.end("n\n");
  expect(await asked.ended).toMatchObject({ code: 1, stderr: expect.stringMatching(WARNING) });
  expect((await cli(["migrate", "--status", "--url", url])).stdout).toMatch(/a +pending/);
  expect((await cli(["migrate", "--url", url])).code).toBe(0);
  expect((await cli(["migrate", "--status", "--url", url])).stdout).toMatch(WARNING);
});
