import { describe, expect, it } from "vitest";
import { fault, keyOf, theirs } from "../support/calls.ts";
import { range } from "../support/stores.ts";
import { counts } from "../support/upkeep.ts";
import { Cloud } from "./cloud.ts";

const FORCE = { type: "backfill", kind: "Item", force: true };

/** `sent` has the times of the commits that were sent to each group, and `aborted` counts the refused. */
function inGroupMode(config) {
  const cloud = new Cloud({ datastore: { entityGroups: true }, config });
  Object.assign(cloud, { sent: new Map(), aborted: 0 });
  cloud.intercept = (_, request, proceed) => {
    const groups = (request.mutations ?? []).map((each) => JSON.stringify(keyOf(each).path[0]));
    for (const group of new Set(groups))
      cloud.sent.set(group, [...(cloud.sent.get(group) ?? []), cloud.clock.now()]);
    return proceed().catch((error) => {
      if (error.status === "ABORTED") cloud.aborted++;
      throw error;
    });
  };
  return cloud;
}

/** The most commits a second that any group was sent, over any 20 seconds. */
function peakRate({ sent }) {
  const within = (times) =>
    times.map((from) => times.filter((at) => at >= from && at < from + 20_000));
  return Math.max(...[...sent.values()].flatMap(within).map(({ length }) => length)) / 20;
}

const secondsOf = ({ createdAt, endedAt }) => (Date.parse(endedAt) - Date.parse(createdAt)) / 1000;

describe("a database in entity-group mode", () => {
  it.each([
    ["a backfill", FORCE],
    ["a delete with undo data", { type: "delete", kind: "Item", all: true, undoFor: "1d" }],
    ["a cascade", { type: "delete", kind: "Item", all: true, cascade: true }],
    ["a job with maxEntities", { ...FORCE, maxEntities: 20_000 }],
  ])("is sent one write a second for each group by %s, on many shards", async (_, spec) => {
    const cloud = inGroupMode();
    await cloud.store.put(range(6000, (i) => [["Item", i + 1]]));
    const job = await cloud.run(spec);
    expect(job).toMatchObject({ state: "done", counts: counts(6000) });
    expect(peakRate(cloud)).toBeLessThan(1.3);
    expect(cloud.aborted / cloud.commits.length).toBeLessThan(0.05);
    // One shard would take 250 seconds.
    expect(secondsOf(job)).toBeLessThan(125);
    expect((await cloud.call("GET", "/throttle")).body.current.limitedBy).toBeUndefined();
  });

  it("takes whole pages of one group, and is recognised though no commit has many groups", async () => {
    const cloud = inGroupMode();
    await cloud.store.put(range(5000, (i) => [["Shop", 1, "Item", i + 1]]));
    const job = await cloud.run({ ...FORCE, maxShards: 1 });
    expect(job).toMatchObject({ state: "done", counts: counts(5000) });
    expect(cloud.aborted).toBeLessThan(3);
    expect(secondsOf(job)).toBeLessThan(20);
  });

  it("counts increments exactly, on more shards of the counter", async () => {
    const cloud = inGroupMode();
    const statuses = [];
    const count = async (caller) => {
      for (const i of range(25)) {
        const headers = { "Idempotency-Key": `${caller}-${i}` };
        statuses.push(
          (await cloud.request("POST", "/counters/hits:increment", {}, headers)).status,
        );
      }
    };
    await cloud.until(Promise.all(range(20, count)));
    expect(new Set(statuses)).toEqual(new Set([200]));
    expect((await cloud.call("GET", "/counters/hits")).body.value).toBe(500);
    expect(cloud.aborted / cloud.commits.length).toBeLessThan(0.2);
  });

  it("answers nearly all takes of one busy key", async () => {
    const cloud = inGroupMode({ limits: { api: { type: "token-bucket", rate: 1e6, per: "1s" } } });
    const statuses = [];
    const take = async () => {
      for (const _ of range(15))
        statuses.push((await cloud.request("POST", "/limits/api:take", { key: "a" })).status);
    };
    await cloud.until(Promise.all(range(20, take)));
    expect(statuses.filter((status) => status !== 200).length / statuses.length).toBeLessThan(0.1);
  });

  it("gets full pages again once it is moved to another mode", async () => {
    const cloud = new Cloud();
    let limited = true;
    cloud.intercept = (_, { mutations = [] }, proceed) =>
      limited && mutations.length > 25
        ? Promise.reject(
            fault(
              "INVALID_ARGUMENT",
              "operating on too many entity groups in a single transaction.",
            ),
          )
        : proceed();
    await cloud.store.put(range(1500, (i) => [["Item", i + 1]]));
    const spec = { ...FORCE, maxShards: 1 };
    expect(secondsOf(await cloud.run(spec))).toBeGreaterThan(60);
    limited = false;
    await cloud.pass(900);
    expect(secondsOf(await cloud.run(spec))).toBeLessThan(5);
  });

  it("lets a job that is alone use a small budget of requests", async () => {
    const cloud = inGroupMode({ throttle: { requestsPerSecond: 20 } });
    await cloud.store.put(range(240, (i) => [["Item", i + 1]]));
    // The later jobs start on instances that know the mode.
    for (const _ of range(4)) {
      const job = await cloud.run({ ...FORCE, maxShards: 1 });
      expect(job).toMatchObject({ state: "done", counts: counts(240) });
      // Its ten pages take a second each.
      expect(secondsOf(job)).toBeLessThan(30);
    }
  });

  it.each([
    [120, { state: "done", counts: counts(30) }],
    [Infinity, { state: "failed", counts: { changed: 29, failed: 1 } }],
  ])("waits a while for a group that others keep busy for %d seconds", async (seconds, ending) => {
    const cloud = new Cloud({ datastore: { entityGroups: true } });
    const untilMs = cloud.clock.now() + 1000 * seconds;
    cloud.intercept = (_, { mutations = [] }, proceed) => {
      const isBusy = theirs({ mutations }).some((each) => keyOf(each).path[0].id === "5");
      if (isBusy && cloud.clock.now() < untilMs) throw fault("ABORTED");
      return proceed();
    };
    await cloud.store.put(range(30, (i) => [["Item", i + 1]]));
    expect(await cloud.run(FORCE)).toMatchObject(ending);
  });

  it("compares with another project in a diff whose checkpoint is aborted", async () => {
    const config = { sources: { other: { project: "sim-other" } } };
    const cloud = new Cloud({ datastore: { entityGroups: true }, config, pageSize: 1 });
    const rows = range(3, (i) => [["Item", i + 1], { n: i }]);
    await cloud.store.put(rows);
    await cloud.store.elsewhere("other").put(rows);
    let aborts = 3;
    cloud.intercept = (_, { mutations = [] }, proceed) => {
      if (mutations[0]?.update?.key.path[0].kind === "Shard" && aborts-- > 0)
        throw fault("ABORTED");
      return proceed();
    };
    // A range makes each page store marks beside its checkpoint.
    const where = [["n", ">=", 0]];
    const job = await cloud.run({ type: "diff", kind: "Item", where, from: "other" });
    expect(job).toMatchObject({ state: "done", report: { same: 3, missing: 0, extra: 0 } });
  });
});
