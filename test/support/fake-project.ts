import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { deploy, planDeployment } from "../../infra/deploy/index.ts";
import { adminClients } from "../../infra/deploy/resources/clients.ts";
import { startScheduler } from "../../infra/local/scheduler.ts";
import { startTasks } from "../../infra/local/tasks/index.ts";
import { configSchema } from "../../shared/config/schema.ts";
import { digest } from "../../shared/runtime/digest.ts";
import { cli } from "./cli.ts";
import { fakeGcloud } from "./fake-gcloud.ts";

/** A project behind a stand-in for gcloud, with stand-ins for its queues and its scheduler. */
export async function fakeProject({ earlier, tasksRegions, schedulerRegions } = {}) {
  const gcloud = await fakeGcloud(earlier);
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
  /** On a clock that does not sleep. */
  const deployHere = ({ config = {}, report = () => {}, plan = false } = {}) => {
    gcloud.useHere();
    writeFileSync(join(gcloud.cwd, "upkeep.config.json"), JSON.stringify(config));
    return (plan ? planDeployment : deploy)({
      projectId: "shop",
      region: "europe-west1",
      databaseId: "",
      config: configSchema.parse(config),
      output: { folder: gcloud.cwd, configFile: "upkeep.config.json", digest: digest(config) },
      scratch: gcloud.cwd,
      clients,
      clock,
      report,
    });
  };
  return {
    ...gcloud,
    clock,
    hosts,
    tasks: await clients.tasks(),
    scheduler: await clients.scheduler(),
    run,
    async deployByCli(config, ...flags) {
      const { changes, error, url } = JSON.parse((await run(config, "--json", ...flags)).stdout);
      return { url, error: error?.message, whats: changes?.map(({ what }) => what) };
    },
    /** The same from this process, which spares building the functions. It takes only `--plan`. */
    deploy: (config, flag) =>
      deployHere({ config, plan: flag === "--plan" }).then(
        ({ changes }) => ({ whats: changes.map(({ what }) => what) }),
        ({ message }) => ({ error: message }),
      ),
    deployHere,
    /** A flag's value in the last deployment of a function. */
    flagOf: (name, flag) =>
      gcloud
        .commands()
        .findLast(([, verb, service]) => verb === "deploy" && service === `upkeep-${name}`)
        .find((word) => word.startsWith(`--${flag}=`))
        ?.slice(flag.length + 3),
  };
}
