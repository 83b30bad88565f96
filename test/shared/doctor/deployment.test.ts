import { expect, it } from "vitest";
import { HEARTBEATS } from "../../../shared/doctor/heartbeat.ts";
import { WORKERS } from "../../../shared/jobs/queue/tasks.ts";
import { OPERATIONS } from "../../../shared/operations/index.ts";
import { fault, gate, theirs } from "../../support/calls.ts";
import { entityGroups, examine, leftIn, namesOf } from "../../support/doctor.ts";
import { useStore } from "../../support/stores.ts";
import { startUpkeep } from "../../support/upkeep.ts";
import { until } from "../../support/wait.ts";

const store = useStore();
const heartbeatKey = () => HEARTBEATS.key(store.db, "cron");
const toWorker =
  (name) =>
  ({ worker }) =>
    worker === name;

/** A `fetch` that passes one function's responses through `change`. */
const changing = (path, change) => async (request) => {
  const response = await fetch(request);
  return new URL(request.url).pathname === path ? change(response) : response;
};
const withHeaders =
  (headers) =>
  ({ body, status }) =>
    new Response(body, { status, headers });

it("sends a job through each queue, and leaves no trace of them", async () => {
  const upkeep = await startUpkeep(store);
  const checks = await examine(upkeep);
  expect(namesOf(checks, "failed")).toEqual([]);
  expect(namesOf(checks, "ok")).toEqual(
    expect.arrayContaining([...WORKERS, "cron", "worker-versions", "function-versions"]),
  );
  expect(upkeep.tasks.map(({ worker }) => worker).sort()).toEqual(WORKERS.toSorted());
  expect(upkeep.commits.flatMap(theirs)).toEqual([]);
  expect(await leftIn(store)).toEqual([]);
  expect(upkeep.logs).toEqual([]);
});

it("checks a deployment whose database is in entity-group mode", async () => {
  const upkeep = await startUpkeep(store);
  upkeep.on("commit", entityGroups());
  const checks = await examine(upkeep);
  expect(namesOf(checks, "failed")).toEqual([]);
  expect(await leftIn(store)).toEqual([]);
});

it("lets no caller start the trial job, and refuses an unknown field", async () => {
  const upkeep = await startUpkeep(store);
  expect(await upkeep.refusal({ type: "doctor" })).toContain("is not a type of job");
  expect(await upkeep.refusal({ deploymnt: false }, "/doctor")).toContain("deploymnt");
});

it("names a queue that refuses tasks, and raises no alarm for a failed job", async () => {
  const upkeep = await startUpkeep(store);
  upkeep.on("enqueue", () => Promise.reject(fault("PERMISSION_DENIED")), toWorker("write-worker"));
  const checks = await examine(upkeep);
  expect(namesOf(checks, "failed")).toEqual(["write-worker"]);
  expect(checks["write-worker"].detail).toContain("does not take a task (PERMISSION_DENIED");
  expect(checks["worker-versions"].status).toBe("warning");
  expect(upkeep.logs).toEqual([]);
  expect(await leftIn(store)).toEqual([]);
});

it("gives up on a task that never arrives, which then does nothing", async () => {
  const upkeep = await startUpkeep(store);
  let lost;
  upkeep.on(
    "enqueue",
    async (task) => {
      lost = task;
    },
    toWorker("delete-worker"),
  );
  // Once the other jobs have ended, the time is up.
  upkeep.on(
    "lookup",
    async (_, proceed) => {
      const jobs = await store.rows("Job", {}, "upkeep");
      if (jobs.filter(({ entity }) => entity.properties.running.booleanValue).length === 1)
        upkeep.skewMs = 40_001;
      return proceed();
    },
    ({ keys }) => lost && keys[0].path[0].name === `${lost.body.job}.0`,
  );
  const checks = await examine(upkeep);
  expect(checks["delete-worker"]).toMatchObject({
    status: "failed",
    detail: expect.stringContaining("did not finish in 40 s"),
  });
  expect((await upkeep.post("/delete-worker", lost.body)).status).toBe(200);
  expect(await leftIn(store)).toEqual([]);
});

it("only warns while the throttle is paused", async () => {
  const upkeep = await startUpkeep(store);
  await upkeep.call("PATCH", "/throttle", { paused: true });
  await store.db.commit([{ delete: heartbeatKey() }]);
  await upkeep.post("/cron");
  const checks = await examine(upkeep);
  expect(checks.cron.status).toBe("warning");
  expect(namesOf(checks, "failed")).toEqual([]);
  expect(checks["delete-worker"]).toMatchObject({
    status: "warning",
    detail: expect.stringContaining("(paused)"),
  });
  expect(await leftIn(store)).toEqual([]);
});

it("diagnoses a worker that does not know the trial job as older", async () => {
  const { doctor, ...operations } = OPERATIONS;
  const [upkeep, older] = [await startUpkeep(store), await startUpkeep(store, { operations })];
  upkeep.on(
    "enqueue",
    ({ worker, body }) => older.post(`/${worker}`, body),
    toWorker("delete-worker"),
  );
  const checks = await examine(upkeep);
  expect(namesOf(checks, "failed")).toEqual(["delete-worker", "worker-versions"]);
  expect(checks["worker-versions"].detail).toContain("delete-worker is older");
  expect(await leftIn(store)).toEqual([]);
});

it.each([
  ["has never ticked", undefined, "cron", "no tick: it does not run, or it is older"],
  ["has stopped", { atMs: 0, version: "" }, "cron", "no tick since 1970-01-01"],
  ["is of another version", { version: "0.0.1+0" }, "worker-versions", "cron runs 0.0.1+0."],
])("fails if cron %s", async (_, heartbeat, name, words) => {
  const upkeep = await startUpkeep(store);
  await store.db.commit([
    heartbeat
      ? HEARTBEATS.put(heartbeatKey(), { atMs: Date.now(), ...heartbeat })
      : { delete: heartbeatKey() },
  ]);
  const checks = await examine(upkeep);
  expect(namesOf(checks, "failed")).toEqual([name]);
  expect(checks[name].detail).toContain(words);
});

it("records and logs each tick that succeeds, and no other", async () => {
  const lines = [];
  const upkeep = await startUpkeep(store, {
    log: (severity, message) => lines.push(`${severity} ${message}`),
  });
  const tickAt = async (skewMs) => {
    upkeep.skewMs = skewMs;
    await upkeep.post("/cron", {});
    const { atMs } = (await HEARTBEATS.get(store.db, heartbeatKey())).value;
    return [
      Math.round((atMs - Date.now()) / 86_400_000),
      lines.filter((line) => line === "INFO cron ticked").length,
    ];
  };
  expect(await tickAt(86_400_000)).toEqual([1, 2]);
  upkeep.on("runQuery", () => Promise.reject(fault("PERMISSION_DENIED")));
  expect(await tickAt(2 * 86_400_000)).toEqual([1, 2]);
});

it.each([
  ["/entities", withHeaders({}), "failed", "entities is older"],
  ["/jobs", withHeaders({}), "failed", "jobs is older"],
  ["/limits", withHeaders({ "Upkeep-Version": "limits/9.0.0+0" }), "failed", "limits runs 9.0.0+0"],
  [
    "/limits",
    withHeaders({ "Upkeep-Version": "jobs/9.0.0+0" }),
    "warning",
    "put {function} in the URL",
  ],
  ["/aggregates", () => new Response("", { status: 403 }), "warning", "totals was not asked"],
  ["/aggregates", () => new Response("", { status: 404 }), "failed", "totals does not answer"],
])("asks the function of %s for its version (%#)", async (path, change, status, words) => {
  const checks = await examine(await startUpkeep(store), {}, changing(path, change));
  expect(checks["function-versions"]).toMatchObject({
    status,
    detail: expect.stringContaining(words),
  });
});

it("stops and cleans up when its caller leaves", async () => {
  const upkeep = await startUpkeep(store);
  const caller = new AbortController();
  // With no task the jobs never end, so only the caller's leaving or the time can end the run.
  upkeep.on("enqueue", async (_task, _proceed, n) => n === WORKERS.length && caller.abort());
  await expect(
    fetch(`${upkeep.url}/doctor`, { method: "POST", signal: caller.signal }),
  ).rejects.toThrow();
  let looks = 0;
  upkeep.on(
    "lookup",
    (_, proceed) => ++looks && proceed(),
    ({ keys }) => keys[0].path[0].kind === "Job",
  );
  await until(async () => (await leftIn(store)).length === 0);
  expect(looks).toBeLessThan(5 * WORKERS.length);
});

it("removes what a killed run left, jobs included, once that is ten minutes old", async () => {
  const killed = await startUpkeep(store);
  killed.on("enqueue", () => gate());
  const call = killed.post("/doctor", {}).catch(() => {});
  await until(async () => (await store.rows("Job", {}, "upkeep")).length === WORKERS.length);
  await killed.stop();
  await call;

  const upkeep = await startUpkeep(store);
  await examine(upkeep, { deployment: false });
  expect((await leftIn(store)).map(({ kind }) => kind)).toEqual(
    expect.arrayContaining(["Job", "Shard", "Scratch"]),
  );

  upkeep.on("commit", async (_, proceed) => {
    const { commitTime, ...reply } = await proceed();
    return {
      ...reply,
      commitTime: { ...commitTime, seconds: `${Number(commitTime.seconds) + 601}` },
    };
  });
  expect((await examine(upkeep, { deployment: false })).cleanup.detail).toContain(
    "that earlier runs left",
  );
  expect(await leftIn(store)).toEqual([]);
});
