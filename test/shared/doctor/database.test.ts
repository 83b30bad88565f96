import { describe, expect, it } from "vitest";
import { fault, gate, isOwn, keyOf } from "../../support/calls.ts";
import {
  entityGroups,
  examine,
  leftIn,
  namesOf,
  overwriting,
  withMutations,
} from "../../support/doctor.ts";
import { onEveryStore, useStore } from "../../support/stores.ts";
import { startUpkeep } from "../../support/upkeep.ts";

const DATABASE = { deployment: false };
const GUARDS = ["guard-update", "guard-delete", "guard-insert", "guard-deleted"];
const writes = (name) => (request) =>
  request.mutations.some((each) => !each.delete && keyOf(each).path[0].name.endsWith(name));

onEveryStore("doctor", (store) => {
  it("passes in a few hundred operations, on entities of its own, and leaves none", async () => {
    const upkeep = await startUpkeep(store);
    const keys = [];
    const namespaces = new Set();
    const spy = (method, note) =>
      upkeep.on(method, (request, proceed) => note(request) && proceed());
    spy("commit", ({ mutations }) => keys.push(...mutations.map(keyOf)));
    spy("lookup", (request) => keys.push(...request.keys));
    for (const method of ["runQuery", "runAggregationQuery"])
      spy(method, ({ partitionId }) => namespaces.add(partitionId.namespaceId));

    const checks = await examine(upkeep, DATABASE);
    expect(namesOf(checks, "failed")).toEqual([]);
    expect(namesOf(checks, "ok")).toEqual(
      expect.arrayContaining(["permissions", ...GUARDS, "concurrency", "indexes", "cleanup"]),
    );
    expect(keys.filter((key) => !isOwn(key) || key.path[0].kind !== "Scratch")).toEqual([]);
    expect([...namespaces]).toEqual(["upkeep"]);
    expect(keys.length).toBeLessThan(200);
    expect(await leftIn(store)).toEqual([]);
  });
});

describe("doctor", () => {
  const store = useStore();

  /** The checks, on a Datastore whose `method` has this hook. */
  async function examineWith(method, hook, when) {
    const upkeep = await startUpkeep(store);
    upkeep.on(method, hook, when);
    const checks = await examine(upkeep, DATABASE);
    expect(await leftIn(store)).toEqual([]);
    return checks;
  }

  const refusingWith = (status) => (_, proceed) =>
    proceed().catch((error) =>
      Promise.reject(error.status === "FAILED_PRECONDITION" ? fault(status) : error),
    );
  const STALE = ["guard-update", "guard-delete"];

  it.each([
    ["overwrites silently", overwriting, STALE, "was applied, so"],
    [
      "skips the mutation and applies the rest",
      (request, proceed) =>
        proceed(withMutations(request, ({ conflictResolutionStrategy, ...rest }) => rest)),
      STALE,
      "skipped with conflictDetected",
    ],
    ["refuses with an unknown code", refusingWith("OUT_OF_RANGE"), STALE, "does not recognise"],
    [
      "keeps what came before the refused mutation",
      async (request, proceed) => {
        if (request.mutations.length === 2)
          await proceed({ ...request, mutations: request.mutations.slice(0, 1) });
        return proceed();
      },
      GUARDS,
      "the rest of its commit was applied",
    ],
    [
      "lets an insert replace",
      (request, proceed) =>
        proceed(withMutations(request, (each) => (each.insert ? { upsert: each.insert } : each))),
      ["guard-insert"],
      "was applied, so",
    ],
    [
      "refuses every guard",
      (request, proceed) =>
        request.mutations.some((each) => each.baseVersion)
          ? Promise.reject(fault("FAILED_PRECONDITION"))
          : proceed(),
      [...STALE, "guard-deleted"],
      "Even an up-to-date mutation was refused",
    ],
  ])("fails on a Datastore that %s", async (_, hook, names, why) => {
    const checks = await examineWith("commit", hook);
    expect(namesOf(checks, "failed")).toEqual(names);
    for (const name of names) expect(checks[name].detail).toContain(why);
  });

  it("accepts ABORTED as the answer to a stale guard", async () => {
    const checks = await examineWith("commit", refusingWith("ABORTED"));
    expect(checks["guard-update"]).toMatchObject({
      status: "ok",
      detail: expect.stringContaining("with ABORTED"),
    });
  });

  it("is not misled by lost replies", async () => {
    const checks = await examineWith("commit", async (_, proceed, n) => {
      const reply = await proceed();
      return n % 7 === 0 ? Promise.reject(fault("UNAVAILABLE")) : reply;
    });
    expect(namesOf(checks, "ok")).toEqual(expect.arrayContaining(GUARDS));
  });

  it.each([
    ["locks", "ok", "as PESSIMISTIC"],
    ["aborts", "ok", "as OPTIMISTIC"],
    ["is not isolated", "failed", "A transaction overwrote"],
  ])("sees that a transaction %s", async (how, status, words) => {
    const upkeep = await startUpkeep(store);
    const [inside, outside] = [gate(), gate()];
    // The store's own transaction reads nothing, so only this order of the two commits counts.
    upkeep.on("lookup", (request, proceed) => proceed({ ...request, readOptions: undefined }));
    const inOrder = async ({ transaction }, proceed, n) => {
      if (n === 1) return proceed();
      if (!transaction)
        return (how === "locks" ? inside.then(() => proceed()) : proceed()).finally(outside.open);
      if (how !== "locks") await outside;
      if (how === "aborts") throw fault("ABORTED");
      return proceed().finally(inside.open);
    };
    upkeep.on("commit", inOrder, writes(".transaction"));
    const { concurrency } = await examine(upkeep, DATABASE);
    expect(concurrency).toMatchObject({ status, detail: expect.stringContaining(words) });
  });

  it("does not blame the database for its own write that landed late", async () => {
    const upkeep = await startUpkeep(store);
    let land;
    const firstLandsLast = async (_, proceed, n) => {
      if (n === 1) {
        land = proceed;
        throw fault("DEADLINE_EXCEEDED");
      }
      const reply = await proceed();
      if (n === 3) await land();
      return reply;
    };
    upkeep.on("commit", firstLandsLast, writes(".guard-insert"));
    const { "guard-insert": check } = await examine(upkeep, DATABASE);
    expect(check).toMatchObject({
      status: "failed",
      detail: expect.stringMatching(/^Not checked/),
    });
  });

  it("finds a transaction isolated after the reply to the write outside it was lost", async () => {
    const upkeep = await startUpkeep(store);
    let outside;
    const outsideFirst = async ({ transaction }, proceed, n) => {
      if (transaction) return outside.then(() => proceed());
      outside = proceed();
      const reply = await outside;
      return n === 2 ? Promise.reject(fault("UNAVAILABLE")) : reply;
    };
    upkeep.on("commit", outsideFirst, writes(".transaction"));
    expect((await examine(upkeep, DATABASE)).concurrency).toMatchObject({ status: "ok" });
  });

  it("works in entity-group mode, and warns of it", async () => {
    const checks = await examineWith("commit", entityGroups());
    expect(namesOf(checks, "failed")).toEqual([]);
    expect(checks.concurrency.status).toBe("warning");
    expect(checks.concurrency.detail).toContain("OPTIMISTIC_WITH_ENTITY_GROUPS");
  });

  it("does not take a busy group's ABORTED for a guard that holds", async () => {
    const groups = entityGroups();
    const checks = await examineWith("commit", (request, proceed) =>
      groups(request, () => overwriting(request, proceed)),
    );
    expect(namesOf(checks, "failed")).toEqual(STALE);
  });

  const hasIn = ({ query }) => query.filter?.propertyFilter?.op === "IN";
  it.each([
    ["in", "runQuery", hasIn],
    ["count", "runAggregationQuery", undefined],
    ["scatter", "runQuery", ({ query }) => query.order?.[0].property.name === "__scatter__"],
    ["read-time", "lookup", ({ readOptions }) => readOptions?.readTime],
  ])("only warns where %s is refused", async (name, method, when) => {
    const checks = await examineWith(method, () => Promise.reject(fault("UNIMPLEMENTED")), when);
    expect(namesOf(checks, "failed")).toEqual([]);
    expect(checks[name].status).toBe("warning");
    expect(checks[name].detail).toContain("is refused (UNIMPLEMENTED: injected)");
  });

  it("fails where IN or a count gives a wrong answer", async () => {
    const upkeep = await startUpkeep(store);
    const unfiltered = (query) => ({ ...query, filter: undefined });
    upkeep.on(
      "runQuery",
      (request, proceed) => proceed({ ...request, query: unfiltered(request.query) }),
      hasIn,
    );
    upkeep.on("runAggregationQuery", ({ aggregationQuery: query, ...request }, proceed) =>
      proceed({
        ...request,
        aggregationQuery: { ...query, nestedQuery: unfiltered(query.nestedQuery) },
      }),
    );
    expect(namesOf(await examine(upkeep, DATABASE), "failed")).toEqual(["in", "count"]);
  });

  it.each([
    ["honoured", "ok"],
    ["ignored", "warning"],
  ])("sees that readTime is %s", async (how, status) => {
    const upkeep = await startUpkeep(store);
    const past = new Map();
    const remember = async (request, proceed) => {
      const reply = await proceed();
      past.set(
        JSON.stringify(reply.commitTime),
        await store.rpc.lookup({ ...store.target, keys: request.mutations.map(keyOf) }),
      );
      return reply;
    };
    upkeep.on("commit", remember, writes(".read-time"));
    upkeep.on(
      "lookup",
      async ({ readOptions, ...request }, proceed) =>
        how === "ignored" ? proceed(request) : past.get(JSON.stringify(readOptions.readTime)),
      ({ readOptions }) => readOptions?.readTime,
    );
    expect((await examine(upkeep, DATABASE))["read-time"].status).toBe(status);
  });

  it.each([
    [0, "ok", "within"],
    [15_000, "warning", "ahead of"],
    [-3_600_000, "failed", "behind"],
  ])("judges a clock that is %i ms off as %s", async (skewMs, status, words) => {
    const upkeep = Object.assign(await startUpkeep(store), { skewMs });
    const { clock } = await examine(upkeep, DATABASE);
    expect(clock).toMatchObject({ status, detail: expect.stringContaining(words) });
  });

  it.each([
    ["look up", "lookup", undefined],
    ["query", "runQuery", undefined],
    ["allocate ids", "allocateIds", undefined],
    ["begin a transaction", "beginTransaction", undefined],
    ["delete", "commit", ({ mutations }) => mutations[0].delete],
    ["write", "commit", ({ mutations }) => !mutations[0].delete],
  ])("names the role for an account that may not %s", async (what, method, when) => {
    const checks = await examineWith(
      method,
      () => Promise.reject(fault("PERMISSION_DENIED")),
      when,
    );
    expect(Object.keys(checks)).toEqual(["permissions", "cleanup"]);
    expect(checks.permissions.status).toBe("failed");
    expect(checks.permissions.detail).toMatch(new RegExp(`^Cannot ${what} .*roles/datastore.user`));
  });

  it("gives the index that a schedule lacks, and tries it outside the application's namespace", async () => {
    const deleting = (selection) => ({
      cron: "0 3 * * *",
      job: { type: "delete", kind: "Item", ...selection },
    });
    const served = {
      grouped: deleting({
        where: [
          ["group", "=", "a"],
          ["n", "<", 5],
        ],
      }),
      below: deleting({ ancestor: ["Shop", 1], where: [["n", "<", 5]] }),
    };
    const upkeep = await startUpkeep(store, { config: { schedules: served } });
    upkeep.onQuery(() => Promise.reject(fault("DATA_LOSS")));
    expect((await examine(upkeep, DATABASE)).indexes).toMatchObject({
      status: "ok",
      detail: expect.stringContaining("(2)"),
    });

    const schedules = {
      ...served,
      sized: deleting({
        where: [
          ["size", "=", "L"],
          ["n", "<", 5],
        ],
      }),
    };
    const { indexes } = await examine(
      await startUpkeep(store, { config: { schedules } }),
      DATABASE,
    );
    expect(indexes.status).toBe("failed");
    expect(indexes.detail).toMatch(
      /building: sized\. .*\n- kind: Item\n {2}properties:\n {2}- name: size\n {2}- name: "?n"?$/,
    );
  });

  it("fails a check that an outage kept it from making, and still cleans up", async () => {
    const checks = await examineWith(
      "commit",
      () => Promise.reject(fault("UNAVAILABLE")),
      ({ mutations }) => mutations.some((each) => each.insert),
    );
    expect(namesOf(checks, "failed")).toEqual(["guard-insert"]);
    expect(checks["guard-insert"].detail).toContain("Not checked (UNAVAILABLE");
  });

  it("leaves a concurrent run alone, even when its own clock is a day ahead", async () => {
    const [slow, other] = [await startUpkeep(store), await startUpkeep(store)];
    const [reached, released] = [gate(), gate()];
    const hold = async (_, proceed) => {
      reached.open();
      await released;
      return proceed();
    };
    slow.on("runAggregationQuery", hold);
    const running = examine(slow, DATABASE);
    await reached;
    other.skewMs = 86_400_000;
    expect((await examine(other, DATABASE)).cleanup.detail).not.toContain("earlier runs");
    released.open();
    expect(namesOf(await running, "failed")).toEqual([]);
    expect(await leftIn(store)).toEqual([]);
  });
});
