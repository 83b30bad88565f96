import { describe, expect, it } from "vitest";
import { TokenBucket } from "../../shared/throttle/limiters/token-bucket.ts";
import { CONTENTION, fault, keyOf, QUOTA, theirs } from "../support/calls.ts";
import { range } from "../support/stores.ts";
import { counts } from "../support/upkeep.ts";
import { seeded } from "../support/virtual-clock.ts";
import { BigDelete } from "./big-delete.ts";
import { Cloud } from "./cloud.ts";

const FORCE = { type: "backfill", kind: "Item", force: true };
const WIPE = { type: "delete", kind: "Item", all: true };

async function withItems(n, options) {
  const cloud = new Cloud(options);
  await cloud.store.put(range(n, (i) => [["Item", i + 1], n > 5000 ? {} : { n: i }]));
  return cloud;
}

/** `refusalOf(mutations)` may give an error for a commit of the application's entities. */
function refuse(cloud, refusalOf) {
  cloud.intercept = async (method, request, proceed) => {
    const page = method === "commit" ? theirs(request) : [];
    const refusal = page.length > 0 && (await refusalOf(page, request));
    if (refusal) throw refusal;
    return proceed();
  };
}

/** A range that takes `rate` writes a second. Gives a meter of what happens from now on. */
function heat(cloud, rate = 500) {
  const bucket = new TokenBucket({ rate });
  const sent = { taken: 0, refused: 0 };
  refuse(cloud, ({ length }) => {
    const allowed = length <= rate && bucket.take(cloud.clock.now(), length).allowed;
    sent[allowed ? "taken" : "refused"] += length;
    return !allowed && fault("ABORTED", CONTENTION);
  });
  return async (seconds) => {
    Object.assign(sent, { taken: 0, refused: 0 });
    await cloud.pass(seconds);
    return {
      used: sent.taken / seconds / rate,
      refused: sent.refused / (sent.taken + sent.refused),
    };
  };
}

const limitedBy = async (cloud) => (await cloud.call("GET", "/throttle")).body.current.limitedBy;
const holds = (page, id) => page.some((mutation) => keyOf(mutation).path[0].id === String(id));

describe("a refusal that speaks of a quota", () => {
  it("is waited out, and shown", async () => {
    const cloud = await withItems(600);
    let refusing = true;
    refuse(cloud, () => refusing && fault("RESOURCE_EXHAUSTED", QUOTA));
    const id = await cloud.start(FORCE);
    await cloud.pass(300);
    expect(await cloud.job(id)).toMatchObject({
      state: "running",
      waiting: { reason: "overload", detail: `RESOURCE_EXHAUSTED: ${QUOTA}` },
    });
    refusing = false;
    expect(await cloud.finish(id)).toMatchObject({ state: "done", counts: counts(600) });
  });

  it.each([
    fault("RESOURCE_EXHAUSTED", QUOTA),
    fault("UNAVAILABLE", "gone"),
    fault("ABORTED", CONTENTION),
  ])(
    "ends a job that gets nowhere for six hours of $status, and blames no entity",
    async (error) => {
      const cloud = await withItems(600);
      refuse(cloud, () => error);
      const id = await cloud.start(FORCE);
      await cloud.pass(600);
      cloud.clock.jump(345 * 60_000);
      const job = await cloud.finish(id);
      expect(job).toMatchObject({
        state: "failed",
        counts: counts(0),
        error: { status: error.status, message: expect.stringContaining(error.message) },
      });
      expect((Date.parse(job.endedAt) - Date.parse(job.createdAt)) / 3_600_000).toBeCloseTo(
        6.025,
        1,
      );
    },
  );
});

describe("a hot range", () => {
  it.each([5000, 1e6])(
    "slows a job to what it takes, from a budget of %i",
    async (writesPerSecond) => {
      const job = new BigDelete({ writesPerSecond, maxShards: 32 });
      const measure = heat(job);
      await job.pass(40);
      const { used, refused } = await measure(80);
      expect(refused).toBeLessThan(0.1);
      expect(used).toBeGreaterThan(0.7);
    },
  );

  it("has no entity blamed for it", async () => {
    const cloud = await withItems(6000);
    heat(cloud, 50);
    expect(await cloud.run(FORCE)).toMatchObject({ state: "done", counts: counts(6000) });
  });

  it("slows the writes that callers wait for, and fails none", async () => {
    const cloud = new Cloud();
    const measure = heat(cloud, 200);
    const statuses = new Set();
    let id = 0;
    const load = async () => {
      for (;;) {
        const writes = range(100, () => ({ put: { key: ["Item", ++id], properties: {} } }));
        const { status, body } = await cloud.request("POST", "/entities:write", { writes });
        if (status === 429) await cloud.clock.sleep(1000);
        for (const { error } of body.results ?? []) statuses.add(error?.status);
      }
    };
    range(3, load);
    await cloud.pass(40);
    const { used, refused } = await measure(80);
    expect(refused).toBeLessThan(0.1);
    expect(used).toBeGreaterThan(0.7);
    expect([...statuses]).not.toContain("ABORTED");
  });

  it("is not blamed on its entities where they lie scattered in the job's index", async () => {
    const cloud = new Cloud();
    await cloud.store.put(range(300, (i) => [["Item", i + 1], { n: (i * 7919) % 300 }]));
    const untilMs = cloud.clock.now() + 240_000;
    const isHot = (each) => Number(keyOf(each).path[0].id) <= 40 && cloud.clock.now() < untilMs;
    refuse(cloud, (page) => page.some(isHot) && fault("ABORTED", CONTENTION));
    const job = await cloud.run({ ...WIPE, where: [["n", ">=", 0]] });
    expect(job).toMatchObject({ state: "done", counts: counts(300) });
  });

  it("that aborts nine commits in ten fails no deferred write, and nothing in an undo", async () => {
    const cloud = await withItems(60);
    const { id } = await cloud.run({ ...WIPE, undoFor: "1d" });
    const random = seeded(5);
    refuse(cloud, () => random() < 0.9 && fault("ABORTED", CONTENTION));
    const writes = range(60, (i) => ({ put: { key: ["New", i + 1] } }));
    for (const request of [
      [`/jobs/${id}:undo`, {}],
      ["/entities:write", { writes, defer: true }],
    ]) {
      const { body } = await cloud.call("POST", ...request);
      expect(await cloud.finish(body.id)).toMatchObject({ state: "done", counts: counts(60) });
    }
  });

  it("that takes nothing refuses a caller's request, whose repeat then writes all", async () => {
    const cloud = new Cloud();
    let refusing = true;
    refuse(cloud, () => refusing && fault("ABORTED", CONTENTION));
    const writes = range(50, (i) => ({ put: { key: ["Item", i + 1] } }));
    const send = () =>
      cloud.call("POST", "/entities:write", { writes }, { "Idempotency-Key": "k" });
    expect((await send()).status).toBe(503);
    refusing = false;
    expect((await send()).body.results.map(({ status }) => status)).toEqual(
      range(50, () => "created"),
    );
  });

  it("that takes nothing for ten minutes makes the job wait, and blames no entity", async () => {
    const cloud = await withItems(3000);
    let [pages, refusing] = [0, true];
    refuse(cloud, () => ++pages > 2 && refusing && fault("ABORTED", CONTENTION));
    const id = await cloud.start(FORCE);
    await cloud.pass(600);
    expect((await cloud.job(id)).waiting).toMatchObject({ reason: "overload" });
    refusing = false;
    expect(await cloud.finish(id)).toMatchObject({ state: "done", counts: counts(3000) });
  });
});

describe("a contended entity", () => {
  const SPECS = {
    "a scan by key": FORCE,
    "a scan by a property": { ...WIPE, where: [["n", ">=", 0]] },
    "a cascade": { ...WIPE, cascade: true },
    "a list of keys": { type: "delete", keys: range(900, (i) => ["Item", i + 1]) },
  };
  describe.each(Object.keys(SPECS))("in %s", (name) => {
    it.each([1, 333, 899])("fails alone at place %i, and slows nothing", async (id) => {
      const cloud = await withItems(900);
      refuse(cloud, (page) => holds(page, id) && fault("ABORTED", CONTENTION));
      expect(await cloud.run(SPECS[name])).toMatchObject({
        counts: counts(899, 0, 1),
        failures: [{ key: ["Item", id], cause: CONTENTION }],
      });
      expect(await limitedBy(cloud)).toBeUndefined();
    });
  });

  it("fails beside a few others that are, and the rest are done", async () => {
    const cloud = await withItems(900);
    refuse(
      cloud,
      (page) => [10, 11, 12].some((id) => holds(page, id)) && fault("ABORTED", CONTENTION),
    );
    expect((await cloud.run(FORCE)).counts).toEqual(counts(897, 0, 3));
    expect(await limitedBy(cloud)).toBeUndefined();
  });

  it("is changed once if it is let go, although an edit has moved it in the index meanwhile", async () => {
    const transforms = {
      count: ({ properties }) => ({ set: { seen: (properties.seen ?? 0) + 1 } }),
    };
    for (const n of [1, 80]) {
      const cloud = await withItems(100, { config: { transforms } });
      let held = true;
      refuse(cloud, async (page) => {
        if (held && holds(page, 30) && !holds(page, 1)) {
          held = false;
          await cloud.store.put([[["Item", 1], { n }]]);
        }
        return held && holds(page, 1) && fault("ABORTED", CONTENTION);
      });
      const job = await cloud.run({
        type: "backfill",
        kind: "Item",
        where: [["n", ">=", 0]],
        transform: "count",
      });
      expect(job).toMatchObject({ state: "done", counts: counts(100) });
      expect(await cloud.store.get(["Item", 1])).toEqual({ n, seen: 1 });
    }
  });

  it("fails alone in an undo, in a retry and among a cascade's dependants", async () => {
    const cloud = await withItems(100);
    const contend = (...ids) =>
      refuse(
        cloud,
        (page) =>
          page.some((each) => ids.includes(Number(keyOf(each).path.at(-1).id))) &&
          fault("ABORTED", CONTENTION),
      );
    const follow = async ({ id }, verb) =>
      cloud.finish((await cloud.call("POST", `/jobs/${id}:${verb}`, {})).body.id);
    const edit = await cloud.run({ ...FORCE, set: { seen: true }, undoFor: "1d" });
    contend(1);
    expect((await follow(edit, "undo")).counts).toEqual(counts(99, 0, 1));

    contend(1, 30, 60);
    const failed = await cloud.run(FORCE);
    contend(1);
    expect((await follow(failed, "retry")).counts).toEqual(counts(2, 0, 1));

    await cloud.store.put(range(100, (i) => [["Item", i + 1, "Post", 500 + i]]));
    contend(500);
    await cloud.run({ ...WIPE, cascade: true });
    expect(await cloud.store.dump()).toEqual([[["Item", 1, "Post", 500], {}]]);
  });

  it("is waited for, and named, where nothing after it shows whose fault it is", async () => {
    const cloud = await withItems(40);
    let refusing = true;
    refuse(cloud, (page) => refusing && holds(page, 40) && fault("ABORTED", CONTENTION));
    const id = await cloud.start(FORCE);
    await cloud.pass(120);
    expect(await cloud.job(id)).toMatchObject({
      counts: counts(39),
      waiting: { reason: "overload", detail: expect.stringContaining('["Item",40]') },
    });
    expect(await limitedBy(cloud)).toBeUndefined();
    refusing = false;
    expect((await cloud.finish(id)).counts).toEqual(counts(40));
  });

  it("is told from its neighbours where few of them change", async () => {
    const cloud = await withItems(900);
    refuse(cloud, (page) => holds(page, 1) && fault("ABORTED", CONTENTION));
    const where = [["n", "in", [0, 100, 300, 500, 800]]];
    expect((await cloud.run({ ...WIPE, where, scan: true })).counts).toEqual(counts(4, 895, 1));
  });

  it("does not slow the fleet where the application changes one in every page", async () => {
    const cloud = await withItems(5000);
    const edited = new Set();
    refuse(cloud, async (page) => {
      const id = page.map((each) => Number(keyOf(each).path[0].id)).find((id) => id % 50 === 0);
      if (!id || edited.has(id)) return undefined;
      edited.add(id);
      await cloud.store.put([[["Item", id], { edited: true }]]);
      return fault("ABORTED", CONTENTION);
    });
    expect((await cloud.run(FORCE)).counts).toEqual(counts(5000));
    expect(await limitedBy(cloud)).toBeUndefined();
  });
});

describe("a commit whose reply says that a conflict was detected", () => {
  /** As production does under the default strategy: the stale mutation is skipped, and the rest apply. */
  function ignoreStrategy(cloud, meanwhile) {
    cloud.intercept = async (method, request, proceed) => {
      if (method !== "commit") return proceed();
      await meanwhile(request);
      const mutations = request.mutations.map(({ conflictResolutionStrategy: _, ...rest }) => rest);
      return proceed({ ...request, mutations });
    };
  }

  it("fails the job, which would otherwise end done over an untouched entity", async () => {
    const cloud = await withItems(10);
    ignoreStrategy(
      cloud,
      (request) => theirs(request).length > 0 && cloud.store.put([[["Item", 4], { n: "edit" }]]),
    );
    const job = await cloud.run({ type: "backfill", kind: "Item", set: { seen: true } });
    expect(job).toMatchObject({
      state: "failed",
      error: { status: "DATA_LOSS", message: expect.stringMatching(/\["Item",4\].*upkeep doctor/) },
    });
    expect(await cloud.store.get(["Item", 4])).toEqual({ n: "edit" });
  });

  it("is an ordinary conflict if nothing applied", async () => {
    const cloud = await withItems(1);
    let edits = 0;
    ignoreStrategy(cloud, () => edits++ === 0 && cloud.store.put([[["Item", 1], { n: 7 }]]));
    const writes = [{ update: { key: ["Item", 1], properties: { seen: true } } }];
    cloud.intercept = (
      (inner) => (method, request, proceed) =>
        method === "commit" && theirs(request).length > 0
          ? inner(method, request, proceed)
          : proceed()
    )(cloud.intercept);
    expect((await cloud.call("POST", "/entities:write", { writes })).status).toBe(200);
    expect(await cloud.store.get(["Item", 1])).toEqual({ n: 7, seen: true });
  });
});
