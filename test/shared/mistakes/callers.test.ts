import { expect, it } from "vitest";
import { encodeLegacyKey } from "../../../shared/datastore/wire/url-safe-key.ts";
import { UpkeepClient } from "../../../shared/index.ts";
import { at } from "../../support/awkward.ts";
import { fault } from "../../support/calls.ts";
import { cli } from "../../support/cli.ts";
import { useStore } from "../../support/stores.ts";
import { startUpkeep } from "../../support/upkeep.ts";
import { DELETE, members, PRUNE, saying, warningsOf, where } from "./members.ts";

const store = useStore();
const VISTS = /Did you mean "visits"/;
const daily = (job) => ({ cron: "0 3 * * *", job });

it("answers a query and a count with warnings", async () => {
  const upkeep = await startUpkeep(store);
  await store.put(members());
  const ask = async (verb, request) =>
    (await upkeep.post(`/entities:${verb}`, { kind: "Member", ...request })).body;
  for (const verb of ["query", "count"]) {
    for (const [request, pattern] of [
      [{ kind: "Membr" }, /Did you mean "Member"/],
      [{ where: [["vists", "=", 5]] }, VISTS],
      [{ where: [["vists", "missing"]], scan: true }, /matches every entity/],
      [{ where: [["visits", "!=", "5"]] }, /matches every such entity/],
      [{ where: [["note", "=", "x"]] }, /unindexed/],
    ])
      expect((await ask(verb, request)).warnings).toEqual(saying(pattern));
    expect(await ask(verb, { where: [["visits", "=", 500]] })).not.toHaveProperty("warnings");
  }
  expect((await ask("query", { orderBy: "note" })).warnings).toEqual(saying(/unindexed/));
  const { entities } = new UpkeepClient({ url: upkeep.url });
  const sorted = await entities.query({ kind: "Member", orderBy: "-vists" });
  expect(sorted.warnings).toEqual(saying(VISTS));
});

it("makes no further query for an answer with entities, or for a later page", async () => {
  const upkeep = await startUpkeep(store);
  await store.put(members());
  let queries = 0;
  upkeep.onQuery((_, proceed) => ++queries && proceed());
  const request = { kind: "Member", where: [["zip", "=", "10001"]] };
  const { cursor } = (await upkeep.post("/entities:query", request)).body;
  expect(queries).toBe(1);
  expect((await upkeep.post("/entities:query", { ...request, cursor })).body.entities).toEqual([]);
  expect(queries).toBe(2);
});

it.each([
  [where(["visits", "=", 5000]), 15],
  [where(["zip", "=", "0"], ["active", "=", false]), 13],
  [where(["banned", "=", false]), 17],
  [{ ...PRUNE, property: "joined" }, 15],
])("bills few reads for %j, which has nothing to do", async (spec, reads) => {
  const upkeep = await startUpkeep(store);
  await store.put(members(1000, (i) => (i === 999 ? { banned: true } : {})));
  const job = await upkeep.run(spec);
  expect(job).not.toHaveProperty("warnings");
  expect(job.billed.reads).toBeLessThanOrEqual(reads);
});

it.each(["DEADLINE_EXCEEDED", "UNAVAILABLE", "PERMISSION_DENIED"])(
  "starts the job, and answers the query, when the sample ends in %s",
  async (status) => {
    const upkeep = await startUpkeep(store);
    await store.put(members());
    upkeep.onQuery((request, proceed) =>
      request.query.order?.length ? proceed() : Promise.reject(fault(status)),
    );
    const spec = where(["visits", "=", 5]);
    expect((await upkeep.post("/jobs:estimate", spec)).body.warnings).toEqual(
      saying(/could not be checked/),
    );
    const job = await upkeep.run(spec);
    expect([job.state, job.counts.changed, job.warnings]).toEqual(["done", 1, undefined]);
    const { body } = await upkeep.post("/entities:count", { kind: "Member", where: spec.where });
    expect(body).toEqual({ count: 0 });
  },
);

it("stops looking once its time is up", async () => {
  const upkeep = await startUpkeep(store);
  await store.put(members());
  upkeep.onQuery((request, proceed) => {
    if (!request.query.order?.length) upkeep.skewMs += 5000;
    return proceed();
  });
  expect((await upkeep.run(where(["vists", "=", 5]))).state).toBe("done");
  expect(upkeep.skewMs).toBe(5000);
});

it("looks at a copy's source, in its own database and at its own time", async () => {
  const other = store.elsewhere("other");
  const sources = { other: { project: other.target.projectId } };
  const upkeep = await startUpkeep(store, { config: { sources } });
  await other.put(members());
  for (const type of ["diff", "copy"]) {
    const spec = { type, kind: "Member", from: "other" };
    expect(await warningsOf(upkeep, { ...spec, where: [["visits", "=", 500]] })).toBeUndefined();
    expect(await warningsOf(upkeep, { ...spec, where: [["vists", "=", 5]] })).toEqual(
      saying(VISTS),
    );
  }
  await store.put(members(1));
  const micros = BigInt((await store.row(["Member", 1])).version);
  await upkeep.run({ ...DELETE, all: true });
  const time = new Date(Number(micros / 1000n) + 1).toISOString();
  const restore = { type: "copy", kind: "Member", at: time, where: [["visits", "=", 0]] };
  expect(await warningsOf(upkeep, restore)).toBeUndefined();
  expect(await store.ids("Member")).toEqual([1]);
});

it("checks the names that the config gives an adopt and an aggregate", async () => {
  const measures = { n: ["sum", "vists"], z: ["avg", "zip"] };
  const upkeep = await startUpkeep(store, {
    config: {
      kinds: { Member: { unique: [["vists"]] } },
      aggregates: { a: { kind: "Member", time: "seen", groupBy: ["taem"], measures } },
    },
  });
  await store.put(members());
  expect(await warningsOf(upkeep, { type: "adopt", kind: "Member" })).toEqual(saying(VISTS));
  expect(await warningsOf(upkeep, { type: "aggregate", name: "a" })).toEqual(
    [/"seen" is stored unindexed/, /mean "team"/, VISTS, /"avg" needs numbers/].flatMap(saying),
  );
});

it("takes a kind that the config names for right, though it is empty", async () => {
  const upkeep = await startUpkeep(store, { config: { kinds: { Member: {} } } });
  expect(await warningsOf(upkeep, { ...DELETE, all: true })).toBeUndefined();
});

it("marks a schedule's runs with how their jobs ended", async () => {
  const schedules = { typo: daily({ ...PRUNE, property: "joind" }) };
  const upkeep = await startUpkeep(store, { config: { schedules } });
  await store.put(members());
  const { job } = (await upkeep.post("/schedules/typo:run")).body;
  await upkeep.finish(job);
  const [{ runs }] = await new UpkeepClient({ url: upkeep.url }).listSchedules();
  expect(runs).toMatchObject([{ job, state: "done", warnings: saying(/mean "joined"/) }]);
  const { stdout, code } = await cli(["schedules", "--url", upkeep.url]);
  expect(stdout).toMatch(/: done, with 1 warning\nwarning: typo: .*mean "joined"/);
  expect(code).toBe(0);

  await store.inNamespace("upkeep").remove(["Job", job]);
  expect((await upkeep.get("/schedules")).schedules[0].runs).toEqual([
    { tick: runs[0].tick, outcome: "started", job },
  ]);
});

it.each([0, 3])(
  "keeps a schedule quiet after it has pruned all but %i that lack a time",
  async (n) => {
    const schedules = { nightly: daily({ ...PRUNE, property: "closed" }) };
    const upkeep = await startUpkeep(store, { config: { schedules } });
    await store.put([...members(n), [["Member", 99], { closed: at("2020-01-01T00:00:00Z") }]]);
    for (const changed of [1, 0, 0]) {
      upkeep.skewMs += 1000;
      const job = await upkeep.finish((await upkeep.post("/schedules/nightly:run")).body.job);
      expect([job.counts.changed, job.warnings]).toEqual([changed, undefined]);
    }
  },
);

it("keeps a schedule with a URL-safe key quiet after it has pruned everything", async () => {
  const ancestor = encodeLegacyKey(store.key(["Club", 1]));
  const schedules = { nightly: daily({ ...PRUNE, property: "closed", ancestor, scan: true }) };
  const upkeep = await startUpkeep(store, { config: { schedules } });
  await store.put([
    [["Club", 1], {}],
    [["Club", 1, "Member", 1], { closed: at("2020-01-01T00:00:00Z") }],
  ]);
  for (const changed of [1, 0, 0]) {
    upkeep.skewMs += 1000;
    const job = await upkeep.finish((await upkeep.post("/schedules/nightly:run")).body.job);
    expect([job.counts.changed, job.warnings]).toEqual([changed, undefined]);
  }
});

it("shows a warning before it asks, and on the job with --yes", async () => {
  const upkeep = await startUpkeep(store);
  await store.put(members(3));
  const args = ["delete", "Member", "--where", "vists missing", "--scan", "--url", upkeep.url];
  expect((await cli(args)).stderr).toMatch(/Warning: .*Did you mean "visits"\?\n.*--yes/);
  expect(await store.ids("Member")).toHaveLength(3);
  const { stdout, code } = await cli([...args, "--yes"]);
  expect(stdout).toMatch(/done, with 1 warning.*Did you mean "visits"/s);
  expect(code).toBe(0);
});
