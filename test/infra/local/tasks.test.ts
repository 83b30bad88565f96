import { expect, it, onTestFinished } from "vitest";
import { serveHttp } from "../../../infra/local/servers/http-server.ts";
import { startTasks } from "../../../infra/local/tasks/index.ts";
import { connectTasks } from "../../../shared/jobs/queue/cloud-tasks.ts";
import { endpointOptions } from "../../../shared/runtime/endpoint.ts";
import { gate } from "../../support/calls.ts";
import { range } from "../../support/stores.ts";
import { until } from "../../support/wait.ts";

const LOCATION = "projects/p/locations/l";
const parent = `${LOCATION}/queues/q`;

/** A queue, Google's client for it, and a target that answers with the status that `respond` gives. */
async function queueWith(settings, respond = () => 200) {
  const calls = [];
  const target = await serveHttp(async (request) => {
    const call = {
      atMs: Date.now(),
      method: request.method,
      headers: Object.fromEntries(request.headers),
      body: await request.text(),
    };
    return new Response(null, { status: await respond(calls.push(call)) });
  }, 0);
  const server = await startTasks(0);
  const client = await connectTasks(endpointOptions("p", server.host));
  onTestFinished(() => Promise.all([client.close(), server.close(), target.close()]));
  await client.createQueue({ parent: LOCATION, queue: { name: parent, ...settings } });
  const add = (task = {}, request = {}) =>
    client.createTask({
      parent,
      task: { ...task, httpRequest: { url: `http://${target.host}/`, ...request } },
    });
  const waiting = async () => (await client.listTasks({ parent }))[0];
  return {
    calls,
    client,
    add,
    waiting,
    drained: () => until(async () => (await waiting()).length === 0),
  };
}
const QUICK = { minBackoff: { nanos: 1e6 } };

it("delivers with Cloud Tasks' headers, and retries until a success", async () => {
  const { calls, add, drained } = await queueWith(
    { retryConfig: QUICK },
    (n) => [500, 404, 204][n - 1],
  );
  await add({ name: `${parent}/tasks/t` }, { body: Buffer.from("hi"), headers: { "X-Own": "1" } });
  await drained();
  expect(calls[0]).toMatchObject({
    method: "POST",
    body: "hi",
    headers: { "x-own": "1", "x-cloudtasks-queuename": "q", "x-cloudtasks-taskname": "t" },
  });
  expect(calls[0].headers).not.toHaveProperty("content-type");
  const each = (name) => calls.map(({ headers }) => headers[`x-cloudtasks-task${name}`]);
  expect([each("retrycount"), each("executioncount"), each("previousresponse")]).toEqual([
    ["0", "1", "2"],
    ["0", "0", "1"],
    [undefined, "500", "404"],
  ]);
});

it("drops a task after its last attempt", async () => {
  const { calls, add, drained } = await queueWith(
    { retryConfig: { ...QUICK, maxAttempts: 3 } },
    () => 500,
  );
  await add();
  await drained();
  expect(calls).toHaveLength(3);
});

it("holds a task until its schedule time", async () => {
  const { calls, add, waiting } = await queueWith();
  const seconds = Math.ceil(Date.now() / 1000);
  await add({ scheduleTime: { seconds: seconds + 29 * 86_400 } });
  await add({ scheduleTime: { seconds } });
  await until(async () => calls.length > 0 && (await waiting()).length === 1);
  expect(calls).toHaveLength(1);
  expect(calls[0].atMs).toBeGreaterThanOrEqual(seconds * 1000);
});

it("runs no more tasks at once than its limit", async () => {
  const release = gate();
  const { calls, add, drained } = await queueWith(
    { rateLimits: { maxConcurrentDispatches: 2 } },
    () => release,
  );
  for (const _ of range(6)) await add();
  await until(() => calls.length >= 2);
  expect(calls).toHaveLength(2);
  release.open(200);
  await drained();
  expect(calls).toHaveLength(6);
});

it("refuses a name again, even after its task ran", async () => {
  const { add, drained } = await queueWith();
  await add({ name: `${parent}/tasks/t` });
  await drained();
  await expect(add({ name: `${parent}/tasks/t` })).rejects.toMatchObject({ code: 6 });
});

it("refuses what Cloud Tasks would, and any target off this machine", async () => {
  const { add, client } = await queueWith();
  await expect(client.createTask({ parent: `${parent}2`, task: {} })).rejects.toMatchObject({
    code: 5,
  });
  for (const task of [
    [{ name: `${parent}/tasks/a.b` }],
    [{ scheduleTime: { seconds: Math.floor(Date.now() / 1000) + 31 * 86_400 } }],
    [{ dispatchDeadline: { seconds: 1 } }],
    [{}, { body: Buffer.alloc(2 ** 20 + 1) }],
    [
      { scheduleTime: { seconds: Math.floor(Date.now() / 1000) + 86_400 } },
      { url: "http://elsewhere.invalid/" },
    ],
  ]) {
    await expect(add(...task)).rejects.toMatchObject({ code: 3 });
  }
});
