import { appendFileSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { deploy } from "../../infra/deploy/index.ts";
import { adminClients } from "../../infra/deploy/resources/clients.ts";
import { startScheduler } from "../../infra/local/scheduler.ts";
import { startTasks } from "../../infra/local/tasks/index.ts";
import { configSchema } from "../../shared/config/schema.ts";
import { cli, folderWith, ROOT } from "./cli.ts";

/** A folder whose `gcloud` is the stand-in. */
export function fakeGcloud(earlier = []) {
  const cwd = folderWith({ log: "" });
  symlinkSync(join(ROOT, "test", "support", "fake-gcloud.mjs"), join(cwd, "gcloud"));
  symlinkSync(process.execPath, join(cwd, "node"));
  const env = { PATH: cwd, HOME: cwd, FAKE_GCLOUD_LOG: join(cwd, "log") };
  const did = (command) => appendFileSync(env.FAKE_GCLOUD_LOG, `${JSON.stringify(command)}\n`);
  for (const command of earlier) did(command);
  return {
    cwd,
    env,
    did,
    /** Sets how the project behaves from now on. */
    given: (facts) => did(["given", ...Object.entries(facts).map(([k, v]) => `--${k}=${v}`)]),
    commands: () =>
      readFileSync(env.FAKE_GCLOUD_LOG, "utf8")
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line)),
    /** Makes it this process's gcloud too, for the length of the test. */
    useHere() {
      for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
      onTestFinished(() => vi.unstubAllEnvs());
    },
  };
}

/** A project behind a stand-in for gcloud, with stand-ins for its queues and its scheduler. */
export async function fakeProject({ earlier, tasksRegions, schedulerRegions } = {}) {
  const gcloud = fakeGcloud(earlier);
  const servers = [
    await startTasks(0, { regions: tasksRegions }),
    await startScheduler(0, { calling: false, regions: schedulerRegions }),
  ];
  const clients = adminClients("shop", { tasks: servers[0].host, scheduler: servers[1].host });
  onTestFinished(() => Promise.all([clients, ...servers].map((each) => each.close())));
  const hosts = { UPKEEP_TASKS_HOST: servers[0].host, UPKEEP_SCHEDULER_HOST: servers[1].host };
  const run = (config, ...flags) => {
    writeFileSync(join(gcloud.cwd, "upkeep.config.json"), JSON.stringify(config));
    return cli(["deploy", "--project=shop", "--region=europe-west1", ...flags], {
      cwd: gcloud.cwd,
      env: { ...gcloud.env, ...hosts },
    });
  };
  let nowMs = 0;
  const clock = {
    now: () => nowMs,
    async sleep(ms) {
      nowMs += ms;
      gcloud.did(["wait", `--ms=${ms}`]);
    },
  };
  return {
    ...gcloud,
    clock,
    hosts,
    tasks: await clients.tasks(),
    scheduler: await clients.scheduler(),
    run,
    async deploy(config, ...flags) {
      const { changes, error, url } = JSON.parse((await run(config, "--json", ...flags)).stdout);
      return { url, error: error?.message, whats: changes?.map(({ what }) => what) };
    },
    /** Deploys from this process, on a clock that does not sleep. */
    deployHere({ config = {}, report = () => {} } = {}) {
      gcloud.useHere();
      return deploy({
        projectId: "shop",
        region: "europe-west1",
        databaseId: "",
        config: configSchema.parse(config),
        output: { folder: gcloud.cwd, configFile: "upkeep.config.json", digest: "unbuilt" },
        scratch: gcloud.cwd,
        clients,
        clock,
        report,
      });
    },
    /** A flag's value in the last deployment of a function. */
    flagOf: (name, flag) =>
      gcloud
        .commands()
        .findLast(([, verb, service]) => verb === "deploy" && service === `upkeep-${name}`)
        .find((word) => word.startsWith(`--${flag}=`))
        ?.slice(flag.length + 3),
  };
}
