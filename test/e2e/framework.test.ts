import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, it, onTestFinished } from "vitest";
import { freePort } from "../../infra/local/servers/loopback.ts";
import { startTasks } from "../../infra/local/tasks/index.ts";
import { UpkeepClient } from "../../shared/client/client.ts";
import { connectTasks, queuePath } from "../../shared/jobs/queue/cloud-tasks.ts";
import { endpointOptions } from "../../shared/runtime/endpoint.ts";
import { ROOT, startNode } from "../support/cli.ts";
import { range, useStore } from "../support/stores.ts";
import { bearer, counts } from "../support/upkeep.ts";
import { until } from "../support/wait.ts";

const store = useStore();

async function serve(target, env, port) {
  const url = `http://127.0.0.1:${port ?? (await freePort())}`;
  const command = join(ROOT, "node_modules", ".bin", "functions-framework");
  const args = [
    "--import",
    "./test/support/loopback-only.mjs",
    command,
    `--target=${target}`,
    `--port=${new URL(url).port}`,
  ];
  await startNode(args, { cwd: ROOT, env }).says(/Serving function/);
  return url;
}

it("runs a job with each function in a functions-framework process of its own", async () => {
  await store.put(range(10, (i) => [["Item", i + 1]]));
  const queue = await startTasks(0);
  onTestFinished(queue.close);
  const settings = { projectId: store.target.projectId, region: "local", prefix: "upkeep" };
  const admin = await connectTasks(endpointOptions(settings.projectId, queue.host));
  await admin.createQueue({
    parent: `projects/${settings.projectId}/locations/local`,
    queue: { name: queuePath(settings, "delete-worker") },
  });
  await admin.close();
  const port = await freePort();
  const env = {
    GOOGLE_CLOUD_PROJECT: settings.projectId,
    DATASTORE_EMULATOR_HOST: store.host,
    UPKEEP_TASKS_HOST: queue.host,
    UPKEEP_WORKER_URL: `http://127.0.0.1:${port}/{function}`,
  };
  const [url, cron] = await Promise.all([
    serve("jobs", env),
    serve("cron", env),
    serve("delete-worker", env, port),
  ]);

  const client = new UpkeepClient({ url });
  const { id } = await client.startJob({ type: "delete", kind: "Item", all: true });
  await until(async () => (await client.getJob(id)).state === "done");
  expect((await client.getJob(id)).counts).toEqual(counts(10));
  expect(await (await fetch(cron, { method: "POST" })).json()).toMatchObject({ revived: 0 });

  const post = async (body, headers) =>
    (
      await fetch(`${url}/jobs`, {
        method: "POST",
        body,
        headers: { "Content-Type": "application/json", ...headers },
      })
    ).json();
  expect(await post('{"type":')).toMatchObject({
    error: { code: 400, message: expect.stringContaining("not valid JSON") },
  });
  const bomb = gzipSync(" ".repeat(2e6));
  expect(await post(bomb, { "Content-Encoding": "gzip" })).toMatchObject({
    error: { message: expect.stringContaining("too big") },
  });
  expect(
    (await post('{"type": "delete", "keys": [["Item", 9007199254740993]]}')).spec.keys,
  ).toEqual([["Item", { $int: "9007199254740993" }]]);
});

it("picks no project by itself", async () => {
  const response = await fetch(await serve("maintenance-worker", {}), { method: "POST" });
  expect((await response.json()).error.message).toContain("set GOOGLE_CLOUD_PROJECT");
});

it("lets only the queue's account call a worker, whatever the other headers say", async () => {
  const url = await serve("delete-worker", {
    DATASTORE_EMULATOR_HOST: store.host,
    UPKEEP_ONLY_CALLER: "tasks@example.com",
  });
  const call = async (headers) =>
    (await fetch(url, { method: "POST", headers, body: '{"job": "a", "shard": 0, "step": 0}' }))
      .status;
  expect(await call({ "X-CloudTasks-QueueName": "upkeep-delete-worker" })).toBe(403);
  expect(
    await call({
      Authorization: bearer("tasks@example.com"),
      "X-Serverless-Authorization": bearer("ann@example.com"),
    }),
  ).toBe(403);
  expect(await call({ Authorization: bearer("tasks@example.com") })).toBe(200);
});
