import { expect, it, onTestFinished } from "vitest";
import { UpkeepClient } from "../../shared/client/client.ts";
import { connectDatastore } from "../../shared/datastore/calls/client.ts";
import { cli, folderWith, startCli, startDev } from "../support/cli.ts";
import { Store } from "../support/store.ts";
import { range } from "../support/stores.ts";
import { counts } from "../support/upkeep.ts";
import { until } from "../support/wait.ts";

function storeAt(host) {
  const store = new Store();
  store.rpc = connectDatastore("upkeep-local", host);
  store.reset("upkeep-local");
  onTestFinished(() => store.rpc.close());
  return store;
}

it("carries a job on after kill -9, with exact counts", async () => {
  const cwd = folderWith({
    "upkeep.config.ts":
      "export default { throttle: { writesPerSecond: 1500 as number, rampUp: false } };",
  });
  const first = await startDev([], { cwd });
  expect((await fetch(`${first.url}/health`)).status).toBe(200);
  await storeAt(first.host).put(range(5000, (i) => [["Item", i + 1], { n: i }]));
  const client = new UpkeepClient(first);
  const { id } = await client.startJob({ type: "delete", kind: "Item", where: [["n", ">=", 100]] });
  await until(async () => (await client.getJob(id)).counts.changed > 1000);
  first.child.kill("SIGKILL");
  await first.ended;

  const second = await startDev([], { cwd });
  const store = storeAt(second.host);
  expect((await new UpkeepClient(second).getJob(id)).state).toBe("running");
  const { stdout, code } = await cli(["jobs", "watch", id, "--url", second.url, "--json"]);
  expect([code, JSON.parse(stdout)]).toMatchObject([0, { state: "done", counts: counts(4900) }]);
  expect(await store.ids("Item")).toHaveLength(100);
});

it("uses the Datastore that DATASTORE_EMULATOR_HOST names, with that one's indexes", async () => {
  const cwd = folderWith({
    "i.yaml": "indexes:\n- kind: Item\n  properties:\n  - name: a\n  - name: b\n",
  });
  const alone = startCli(["datastore", "--port=0", "--memory", "--indexes=i.yaml"], { cwd });
  const [, host] = await alone.says(/DATASTORE_EMULATOR_HOST=(\S+)\n/);
  await storeAt(host).put([[["Item", 1], { a: 1, b: 1 }]]);
  const { url } = await startDev([], { env: { DATASTORE_EMULATOR_HOST: host } });
  const run = (...where) =>
    cli(["delete", "Item", "--yes", "--url", url, ...where.flatMap((each) => ["--where", each])]);
  expect(await run("a=1", "b<2")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("1 changed"),
  });
  expect(await run("b=1", "a<2")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("- kind: Item"),
  });

  const clash = await cli(["dev", `--port=${new URL(url).port}`, "--datastore-port=0"]);
  expect(clash).toMatchObject({ code: 1, stderr: expect.stringContaining("is in use") });
});

it("refuses a data folder or a port that another stack is using", async () => {
  const cwd = folderWith();
  const first = await startDev([], { cwd });
  expect(await cli(["datastore", "--port=0"], { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`in use by process ${first.child.pid}`),
  });
  const port = first.host.split(":")[1];
  expect((await cli(["datastore", "--memory", "--port", port])).stderr).toBe(
    `error: port ${port} is in use; free it, or choose another\n`,
  );
});

it("survives a transform that drops a rejected promise or throws from a timer", async () => {
  const cwd = folderWith({
    "upkeep.config.mjs": `export default { transforms: { t: async ({ key: [, id] }) => {
      if (id === 1) Promise.reject(new Error("dropped"));
      if (id === 2) setTimeout(() => { throw new Error("from a timer"); });
      await new Promise((resolve) => setTimeout(resolve, 50));
      return { set: { n: 1 } };
    } } };`,
  });
  const { url, host } = await startDev(["--memory"], { cwd });
  await storeAt(host).put(range(3, (i) => [["Item", i + 1]]));
  const { stdout } = await cli([
    "backfill",
    "Item",
    "--transform=t",
    "--yes",
    "--json",
    "--url",
    url,
  ]);
  expect(JSON.parse(stdout)).toMatchObject({
    counts: { changed: 1 },
    failures: ["dropped", "from a timer"].map((text) => ({ cause: expect.stringContaining(text) })),
  });
});
