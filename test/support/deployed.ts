import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { FUNCTIONS } from "../../functions/catalog.ts";
import { adminClients } from "../../infra/deploy/resources/clients.ts";
import { queueChanges } from "../../infra/deploy/resources/queues.ts";
import { environmentOf } from "../../infra/deploy/resources/services.ts";
import { startDatastore } from "../../infra/local/datastore/index.ts";
import { serveHttp } from "../../infra/local/servers/http-server.ts";
import { freePort } from "../../infra/local/servers/loopback.ts";
import { startTasks } from "../../infra/local/tasks/index.ts";
import { BUILT_CONFIG } from "../../shared/config/load.ts";
import { UpkeepClient } from "../../shared/index.ts";
import { startNode } from "./cli.ts";
import { byName, namesOf } from "./doctor.ts";
import { bearer } from "./upkeep.ts";
import { until } from "./wait.ts";

/** Runs each function of a deployable output under the real framework, with its deployed variables, and uses them all. */
export async function runDeployed({ output, node }) {
  const urls = {};
  // In Cloud Run's place: it routes by name, and passes on the queue's token.
  const front = await serveHttp(async (request) => {
    const [, name, path] = /^\/([^/]+)(.*)/.exec(new URL(request.url).pathname);
    const account = request.headers.has("X-CloudTasks-QueueName") ? "upkeep-x-tasks" : "ann";
    const headers = { Authorization: bearer(`${account}@shop.iam.gserviceaccount.com`) };
    return fetch(urls[name] + path, {
      method: request.method,
      headers,
      body: request.body && (await request.text()),
    });
  }, 0);
  const [store, queue] = [await startDatastore({ port: 0, indexes: [] }), await startTasks(0)];
  const clients = adminClients("shop", { tasks: queue.host });
  onTestFinished(() => Promise.all([front, store, queue, clients].map((each) => each.close())));
  const site = {
    projectId: "shop",
    region: "r",
    databaseId: "orders",
    prefix: "upkeep-x",
    url: `http://${front.host}/{function}`,
  };
  for (const change of queueChanges(clients.tasks, site, [])) await change.apply();

  const runs = {};
  for (const name of Object.keys(FUNCTIONS)) {
    const port = await freePort();
    const env = {
      ...environmentOf(site, name, { configFile: BUILT_CONFIG }),
      DATASTORE_EMULATOR_HOST: store.host,
      UPKEEP_TASKS_HOST: queue.host,
    };
    const preloads = ["loopback-only.mjs", "loaded-clients.mjs"].flatMap((file) => [
      "--import",
      join(import.meta.dirname, file),
    ]);
    runs[name] = startNode(
      [
        ...preloads,
        join(output, "node_modules", ".bin", "functions-framework"),
        `--target=${name}`,
        `--port=${port}`,
      ],
      { cwd: output, env, node },
    );
    await runs[name].says(/^listening/m);
    urls[name] = `http://127.0.0.1:${port}`;
  }

  const client = new UpkeepClient({ url: site.url });
  const finish = async ({ id }) =>
    until(async () => client.getJob(id).then((job) => job.endedAt && job));
  await finish(
    await client.entities.defer({
      writes: [
        {
          put: {
            key: ["Order", 1],
            properties: { price: 4, at: { $timestamp: "2020-01-01T00:00:00Z" } },
          },
        },
      ],
    }),
  );
  await finish(await client.startJob({ type: "backfill", kind: "Order", transform: "addTax" }));
  await finish(await client.startJob({ type: "aggregate", name: "sales" }));
  expect((await client.getAggregate("sales")).rows).toMatchObject([{ values: { total: 1008 } }]);
  expect(
    await finish(await client.startJob({ type: "delete", kind: "Order", all: true })),
  ).toMatchObject({ counts: { changed: 1 }, startedBy: expect.stringMatching(/^ann@/) });
  expect((await client.take("api", { key: "a" })).allowed).toBe(true);

  for (const file of ["console", "console/main.js"])
    expect((await fetch(`${urls.jobs}/${file}`)).status).toBe(200);

  const cron = async (headers) => (await fetch(urls.cron, { method: "POST", headers })).status;
  expect([
    await cron({ "X-CloudScheduler": "true" }),
    await cron({ Authorization: bearer("upkeep-x-scheduler@shop.iam.gserviceaccount.com") }),
  ]).toEqual([403, 200]);
  const checks = byName(await client.doctor());
  expect(namesOf(checks, "ok")).toEqual(
    expect.arrayContaining(["guard-update", "worker-versions", "function-versions"]),
  );
  for (const [name, loaded] of [
    ["limits", "datastore"],
    ["totals", "datastore"],
    ["jobs", "datastore,tasks"],
  ]) {
    runs[name].child.kill("SIGUSR2");
    expect((await runs[name].says(/^clients (\S+)/m))[1]).toBe(loaded);
  }
}
