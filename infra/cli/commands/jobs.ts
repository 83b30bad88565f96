import type { Command } from "commander";
import { show } from "../../../shared/input/json.ts";
import type { FailureView } from "../../../shared/jobs/view/schema.ts";
import { invalid } from "../../../shared/runtime/status.ts";
import { follow, printer, started } from "../actions/follow.ts";
import * as flags from "../options/flags.ts";
import { type Target, type TargetOptions, withTarget, withTargetFlags } from "../options/target.ts";
import { describeFailure, describeJob, describeJobs } from "../terminal/describe-job.ts";
import { print } from "../terminal/output.ts";
import { detachOption, withRunningFlags } from "./start.ts";

type Options = TargetOptions & {
  detach?: boolean;
  limit?: number;
  rest?: boolean;
  maxEntities?: number;
  rate?: number;
  maxShards?: number;
  dryRun?: boolean;
};

export function addJobsCommands(program: Command): void {
  const jobs = program.command("jobs").description("list, watch and steer jobs");
  const onJob = (
    command: Command,
    act: (target: Target, id: string, options: Options) => Promise<void>,
  ): void => {
    withTargetFlags(command.argument("<id>")).action((id: string, options: Options) =>
      withTarget(options, (target) => act(target, id, options)),
    );
  };

  const list = jobs
    .command("list", { isDefault: true })
    .description("the newest jobs")
    .option("--limit <n>", "how many", flags.number, 20);
  withTargetFlags(list).action((options: Options) =>
    withTarget(options, async ({ client }) => {
      const page = await client.listJobs({ limit: options.limit });
      print(options, page, () => describeJobs(page.jobs));
    }),
  );

  onJob(
    jobs.command("show").alias("get").description("one job as it stands"),
    async ({ client }, id, options) => {
      const job = await client.getJob(id);
      print(options, job, () => describeJob(job));
    },
  );

  onJob(
    jobs.command("watch").description("follow a job until it stops"),
    async (target, id, options) => {
      // Watching neither runs the job here nor pauses it on Ctrl-C.
      await follow(
        { ...target, sweep: undefined },
        await target.client.getJob(id),
        printer(options),
      );
    },
  );

  onJob(
    jobs.command("failures").description("every entity that failed, with its cause"),
    async ({ client }, id, options) => {
      const failures: FailureView[] = [];
      let cursor: string | undefined;
      do {
        const page = await client.listFailures(id, { limit: 1000, cursor });
        failures.push(...page.failures);
        cursor = page.cursor;
      } while (cursor);
      print(options, { failures }, () =>
        failures.length > 0 ? failures.map(describeFailure) : ["No entity has failed."],
      );
    },
  );

  for (const [control, description] of [
    ["pause", "stop a job until it is resumed"],
    ["cancel", "stop a job for good"],
  ] as const) {
    onJob(jobs.command(control).description(description), async ({ client }, id, options) => {
      const job = await client.controlJob(id, control);
      print(options, job, () => describeJob(job));
    });
  }

  withTargetFlags(
    jobs
      .command("rate")
      .description("change a job's rate")
      .argument("<id>")
      .argument("<rate>", 'entities a second, or "none"'),
  ).action((id: string, rate: string, options: Options) =>
    withTarget(options, async ({ client }) => {
      if (!/^(none|\d+(\.\d+)?)$/.test(rate))
        throw invalid(`${show(rate)} is not a rate; use a number, or "none"`);
      const job = await client.changeJobRate(id, rate === "none" ? null : Number(rate));
      print(options, job, () => describeJob(job));
    }),
  );

  onJob(
    jobs.command("resume").description("go on with a job, and follow it").addOption(detachOption()),
    async (target, id, options) => {
      const job = await target.client.controlJob(id, "resume");
      if (options.detach) print(options, job, () => describeJob(job));
      else await follow(target, job, printer(options));
    },
  );

  onJob(
    jobs
      .command("retry")
      .description("run a job again for the entities that failed")
      .option("--rest", "and for those that it never reached")
      .option("--max-entities <n>", "in place of the job's own", flags.single(flags.number))
      .addOption(detachOption()),
    async (target, id, options) =>
      started(
        target,
        await target.client.retryJob(id, { rest: options.rest, maxEntities: options.maxEntities }),
        options,
      ),
  );

  withRunningFlags(
    jobs.command("undo").description("put back what a job replaced").argument("<id>"),
  ).action((id: string, options: Options) =>
    withTarget(options, async (target) => {
      const { rate, maxShards, dryRun } = options;
      await started(target, await target.client.undoJob(id, { rate, maxShards, dryRun }), options);
    }),
  );
}
