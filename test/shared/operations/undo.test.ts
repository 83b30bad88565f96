import { randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { AWKWARD, unindexed } from "../../support/awkward.ts";
import { startFaulty } from "../../support/faults.ts";
import { onEveryStore, range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";

const WIPE = { type: "delete", kind: "Item", all: true, undoFor: "1h" };
const SET = { type: "backfill", kind: "Item", set: { n: "set" }, remove: ["owner"], undoFor: "1h" };
const HOUR_MS = 3_600_000;

onEveryStore("undo", (store) => {
  it.each([WIPE, SET])("restores exactly what a $type replaced", async (spec) => {
    await store.put([
      [["Item", AWKWARD.big], { ...AWKWARD, valueType: "blobValue", minusZero: { $double: "-0" } }],
    ]);
    const before = await store.dump();
    const upkeep = await startUpkeep(store);
    const { id } = await upkeep.run(spec);
    expect(await store.dump()).not.toEqual(before);
    expect(await upkeep.followUp(id, "undo")).toMatchObject({ state: "done", counts: counts(1) });
    expect(await store.dump()).toEqual(before);
    await store.remove(["Item", AWKWARD.big]);
    expect((await upkeep.followUp(id, "undo")).counts).toEqual(counts(0, 1));
    expect(await store.dump()).toEqual([]);
  });

  it("undoes jobs in turn, the latest first", async () => {
    await store.put([[["Item", 1], { n: 1 }]]);
    const upkeep = await startUpkeep(store);
    const jobs = [await upkeep.run(SET), await upkeep.run(WIPE)];
    for (const { id } of jobs.reverse())
      expect((await upkeep.followUp(id, "undo")).counts).toEqual(counts(1));
    expect(await store.get(["Item", 1])).toEqual({ n: 1 });
  });
});

describe("undo", () => {
  const store = useStore();
  const items = (n) => store.put(range(n, (i) => [["Item", i + 1], { n: i }]));
  const own = async () => [
    ...new Set(
      (await store.rows(undefined, {}, "upkeep")).map(({ entity }) => entity.key.path[0].kind),
    ),
  ];

  it("takes entities at the size limit that do not compress", async () => {
    const blobs = range(5, () => randomBytes(1_048_000).toString("base64"));
    await store.put(blobs.map(($blob, i) => [["Item", i + 1], { b: unindexed({ $blob }) }]));
    const upkeep = await startUpkeep(store);
    const { id } = await upkeep.run(WIPE);
    expect((await upkeep.followUp(id, "undo")).counts).toEqual(counts(5));
    expect((await store.dump()).map(([, { b }], i) => b.$value.$blob === blobs[i])).toEqual(
      range(5, () => true),
    );
  });

  it.each([WIPE, SET])(
    "leaves alone and lists what was written since a $type, under faults",
    async (spec) => {
      await items(30);
      const upkeep = await startFaulty(store);
      const { id } = await upkeep.run(spec);
      await store.put([[["Item", 20], { n: "before the undo" }]]);
      upkeep.onPage(async (_, proceed, n) => {
        if (n === 1)
          await store.put(
            range(30, (i) => [["Item", i + 1], { n: "during" }]).filter((_, i) => i % 7 === 2),
          );
        return proceed();
      });
      const undo = await upkeep.followUp(id, "undo");
      expect(undo).toMatchObject({ state: "failed", counts: counts(25, 0, 5) });
      expect(undo.failures.map(({ key }) => key[1])).toEqual([3, 10, 17, 20, 24]);
      expect((await store.dump()).map(([, { n }]) => n)).toEqual(
        range(30, (i) => (i === 19 ? "before the undo" : i % 7 === 2 ? "during" : i)),
      );
    },
  );

  it("does not bring back what the application deleted since", async () => {
    await items(2);
    const upkeep = await startUpkeep(store);
    const { id } = await upkeep.run(SET);
    await store.remove(["Item", 1]);
    expect((await upkeep.followUp(id, "undo")).failures).toEqual([
      { key: ["Item", 1], cause: expect.stringContaining("deleted") },
    ]);
  });

  it("works on a cancelled job and on a failed one, but not on a running one", async () => {
    await items(30);
    const upkeep = await startUpkeep(store, { pageSize: 10 });
    const id = await upkeep.start({ ...WIPE, rate: 0.01 });
    await upkeep.when(id, ({ waiting }) => waiting);
    expect(await upkeep.refusal({}, `/jobs/${id}:undo`)).toContain("cancel it");
    await upkeep.post(`/jobs/${id}:cancel`);
    const failed = await upkeep.run({ ...WIPE, maxEntities: 15 });
    for (const each of [id, failed.id]) await upkeep.followUp(each, "undo");
    expect([failed.counts.changed, await store.ids("Item")]).toEqual([10, range(30, (i) => i + 1)]);
  });

  it("is refused without undo data, and cannot be started as a job", async () => {
    const upkeep = await startUpkeep(store);
    const plain = await upkeep.run({ ...WIPE, undoFor: undefined });
    const dry = await upkeep.run({ ...WIPE, dryRun: true });
    expect(await upkeep.refusal({}, `/jobs/${plain.id}:undo`)).toContain("without undoFor");
    expect(await upkeep.refusal({}, `/jobs/${dry.id}:undo`)).toContain("dry run");
    expect(await upkeep.refusal({ type: "undo", job: plain.id })).toContain("not a type of job");
  });

  it("has its data cleared by cron when it expires, and the job after 30 days", async () => {
    await store.put([
      [["Item", 1], { b: unindexed({ $blob: randomBytes(900_000).toString("base64") }) }],
    ]);
    const upkeep = await startUpkeep(store);
    const { id } = await upkeep.run({ ...WIPE, cascade: true });
    await upkeep.post("/cron");
    expect(await own()).toEqual(["Budget", "Heartbeat", "Job", "Part", "Shard", "Trail", "Undo"]);
    upkeep.skewMs = 2 * HOUR_MS;
    expect(await upkeep.refusal({}, `/jobs/${id}:undo`)).toContain("expired");
    await upkeep.post("/cron");
    expect(await own()).toEqual(["Budget", "Cleanup", "Heartbeat", "Job", "Shard", "Trail"]);
    upkeep.skewMs = 31 * 24 * HOUR_MS;
    await upkeep.post("/cron");
    expect(await own()).toEqual(["Budget", "Cleanup", "Heartbeat"]);
  });

  it("keeps its data while an undo is reading it", async () => {
    await items(3);
    const upkeep = await startUpkeep(store);
    const { id } = await upkeep.run(WIPE);
    const undo = (await upkeep.post(`/jobs/${id}:undo`, { rate: 0.01 })).body.id;
    await upkeep.when(undo, ({ waiting }) => waiting);
    await upkeep.post(`/jobs/${undo}:pause`);
    upkeep.skewMs = 40 * 24 * HOUR_MS;
    await upkeep.post("/cron");
    await upkeep.call("PATCH", `/jobs/${undo}`, { rate: null });
    await upkeep.post(`/jobs/${undo}:resume`);
    expect((await upkeep.finish(undo)).counts).toEqual(counts(3));
  });
});

describe("follow-ups", () => {
  const store = useStore();
  const items = (n) => store.put(range(n, (i) => [["Item", i + 1], { n: i }]));

  it("leaves an entity that the application changed and changed back", async () => {
    await items(1);
    const upkeep = await startUpkeep(store);
    const { id } = await upkeep.run(SET);
    for (const n of ["other", "set"]) await store.put([[["Item", 1], { n }]]);
    expect((await upkeep.followUp(id, "undo")).counts).toEqual(counts(0, 0, 1));
  });

  it("finishes a cascade that its maxEntities stopped, and undoes the retry before the job", async () => {
    await store.put([[["Item", 1]], ...range(30, (i) => [["Item", 1, "Part", i + 1]])]);
    const upkeep = await startUpkeep(store);
    const job = await upkeep.run({ ...WIPE, cascade: true, maxEntities: 10 });
    const retry = await upkeep.followUp(job.id, "retry", { maxEntities: 30 });
    expect([job.counts, retry.counts]).toEqual([counts(1), counts(30)]);
    expect(await upkeep.refusal({}, `/jobs/${job.id}:undo`)).toContain(retry.id);
    for (const { id } of [retry, job]) await upkeep.followUp(id, "undo");
    expect(await store.dump()).toHaveLength(31);
  });

  it("still takes on the rest after a retry without it", async () => {
    await items(30);
    const upkeep = await startUpkeep(store, { pageSize: 10 });
    const { id } = await upkeep.run({ ...WIPE, maxEntities: 10 });
    expect((await upkeep.followUp(id, "retry")).counts).toEqual(counts(0));
    const rest = await upkeep.followUp(id, "retry", { rest: true, maxEntities: 20 });
    expect(rest.counts).toEqual(counts(20));
    expect((await upkeep.followUp(id, "retry", { rest: true })).id).toBe(rest.id);
  });

  it("fails the same entity in a dry run and a real one when its undo data does not fit", async () => {
    const body = () => unindexed(randomBytes(750_000).toString("base64"));
    await store.put([
      [["Item", 1], { body: body() }],
      ...range(6, (i) => [["Copy", i + 1], { body: body() }]),
    ]);
    const t = ({ properties }) => ({
      put: range(6, (i) => ({ key: ["Copy", i + 1], properties })),
    });
    const upkeep = await startUpkeep(store, { config: { transforms: { t } } });
    for (const dryRun of [true, false]) {
      const job = await upkeep.run({
        type: "backfill",
        kind: "Item",
        transform: "t",
        undoFor: "1h",
        dryRun,
      });
      expect(job.failures).toEqual([
        { key: ["Item", 1], cause: expect.stringContaining("undo data") },
      ]);
    }
  });
});
