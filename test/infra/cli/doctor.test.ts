import { expect, it, onTestFinished } from "vitest";
import { protosOf, serveGrpc } from "../../../infra/local/servers/grpc-server.ts";
import { gate } from "../../support/calls.ts";
import { cli, startCli, startDev } from "../../support/cli.ts";
import { byName, leftIn, namesOf, overwriting } from "../../support/doctor.ts";
import { useStore } from "../../support/stores.ts";

const store = useStore();
const project = () => ["doctor", "--project", store.target.projectId];

/** The options that point the CLI at the store, with some of its calls replaced. */
async function behind(calls) {
  const { close, ...rpc } = store.rpc;
  const protos = protosOf("@google-cloud/datastore");
  const server = await serveGrpc(protos, "google.datastore.v1.Datastore", { ...rpc, ...calls }, 0);
  onTestFinished(server.close);
  return { env: { DATASTORE_EMULATOR_HOST: server.host } };
}

it("passes on a project, where it checks no deployment", async () => {
  const { code, stdout } = await cli(project(), await behind({}));
  expect(stdout).toMatch(/^ok +guard-update +A stale update fails its whole commit/m);
  expect(stdout).toMatch(/\n\d+ ok, \d warnings?, 0 failed\n$/);
  expect(stdout).not.toContain("cron");
  expect(code).toBe(0);
});

it("exits with 1 on a Datastore that ignores guards", async () => {
  const options = await behind({ commit: (request) => overwriting(request, store.rpc.commit) });
  const { code, stdout } = await cli([...project(), "--json"], options);
  const checks = byName(JSON.parse(stdout));
  expect(namesOf(checks, "failed")).toEqual(["guard-update", "guard-delete"]);
  expect(Object.keys(checks.clock)).toEqual(["name", "status", "detail"]);
  expect(code).toBe(1);
});

it("removes its entities after Ctrl-C, also those of a write that was under way", async () => {
  const [reached, released] = [gate(), gate()];
  const commit = async (request) => {
    if (request.mutations.length === 26 && request.mutations[0].upsert) {
      reached.open();
      await released;
    }
    return store.rpc.commit(request);
  };
  const run = startCli(project(), await behind({ commit }));
  await reached;
  run.child.kill("SIGINT");
  await run.says(/Stopping/);
  released.open();
  const { code, stdout } = await run.ended;
  expect(stdout).toMatch(/^failed +concurrency +Not checked \(the run was interrupted\)/m);
  expect(code).toBe(1);
  expect(await leftIn(store)).toEqual([]);
});

it("passes on the local stack", async () => {
  const { url } = await startDev();
  const { code, stdout } = await cli(["doctor", "--url", url, "--json"]);
  expect(namesOf(byName(JSON.parse(stdout)), "ok")).toEqual(
    expect.arrayContaining(["delete-worker", "cron", "worker-versions", "function-versions"]),
  );
  expect(code).toBe(0);
});
