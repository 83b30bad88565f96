/** Starts Google's two emulators once for the whole run, where they are installed. */
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { freePort } from "../../infra/local/servers/loopback.ts";
import { until } from "./wait.ts";

function installed(name) {
  const gcloud = (process.env.PATH ?? "")
    .split(delimiter)
    .map((directory) => join(directory, "gcloud"))
    .find(existsSync);
  if (!gcloud || spawnSync("java", ["-version"]).status !== 0) return undefined;
  const folder = join(realpathSync(gcloud), "..", "..", "platform", `cloud-${name}-emulator`);
  const script = join(folder, `cloud_${name}_emulator`);
  return existsSync(script) ? script : undefined;
}

const ARGUMENTS = {
  firestore: (_script, port) => [
    "--host",
    "127.0.0.1",
    "--port",
    port,
    "--database-mode",
    "datastore-mode",
  ],
  datastore(script, port, scratch) {
    const project = join(scratch, "project");
    execFileSync(script, ["create", project], { stdio: "ignore" });
    return [
      "start",
      "--host=127.0.0.1",
      `--port=${port}`,
      "--store_on_disk=false",
      "--firestore_in_datastore_mode",
      "--require_indexes",
      `--index_file=${join(import.meta.dirname, "index.yaml")}`,
      project,
    ];
  },
};

export default async function setup({ provide }) {
  const scratch = mkdtempSync(join(tmpdir(), "upkeep-emulators-"));
  const hosts = {};
  const children = [];
  const stop = () => {
    // The script starts Java as a child, so the signal goes to its process group.
    for (const child of children.splice(0))
      if (child.exitCode === null) process.kill(-child.pid, "SIGKILL");
    rmSync(scratch, { recursive: true, force: true });
  };
  process.once("exit", stop);

  for (const [name, argumentsOf] of Object.entries(ARGUMENTS)) {
    const script = process.env.UPKEEP_TEST_EMULATORS === "off" ? undefined : installed(name);
    if (!script) {
      console.log(
        `Skipping the tests on Google's ${name} emulator: it needs gcloud, its component and Java.`,
      );
      continue;
    }
    const port = String(await freePort());
    children.push(
      spawn(script, argumentsOf(script, port, scratch), {
        cwd: scratch,
        // The optimising compiler and a parallel collector would take more CPU than they save here.
        env: { ...process.env, JAVA_TOOL_OPTIONS: "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC" },
        detached: true,
        stdio: "ignore",
      }),
    );
    hosts[`${name} emulator`] = `127.0.0.1:${port}`;
  }
  for (const host of Object.values(hosts)) {
    await until(() => fetch(`http://${host}/`).catch(() => false), `the emulator on ${host}`);
  }
  provide("emulators", hosts);
  return stop;
}
