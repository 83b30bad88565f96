import { type Command, Option } from "commander";
import { BILLED_KINDS } from "../../../shared/datastore/calls/billed.ts";
import { count } from "../../../shared/runtime/format.ts";
import type { ThrottleView } from "../../../shared/throttle/budget/control-schema.ts";
import * as flags from "../options/flags.ts";
import { type TargetOptions, withTarget, withTargetFlags } from "../options/target.ts";
import { print } from "../terminal/output.ts";

type Options = TargetOptions & {
  writesPerSecond?: number;
  reset?: boolean;
  pause?: boolean;
  resume?: boolean;
};

export function addThrottleCommand(program: Command): void {
  const command = program
    .command("throttle")
    .description("show the budget that all work shares, or change it")
    .option("--writes-per-second <n>", "override the config's rate", flags.single(flags.number))
    .addOption(new Option("--reset", "go back to the config's rate").conflicts("writesPerSecond"))
    .option("--pause", "stop all bulk work")
    .addOption(new Option("--resume", "let it go on").conflicts("pause"));

  withTargetFlags(command).action((options: Options) =>
    withTarget(options, async ({ client }) => {
      const writesPerSecond = options.reset ? null : options.writesPerSecond;
      const paused = options.resume ? false : options.pause;
      const unchanged = writesPerSecond === undefined && paused === undefined;
      const view = await (unchanged
        ? client.getThrottle()
        : client.changeThrottle({ writesPerSecond, paused }));
      print(options, view, () => describe(view));
    }),
  );
}

function describe({
  writesPerSecond,
  overridden,
  paused,
  current,
  daily,
  ...others
}: ThrottleView): string[] {
  const limits = [
    `${writesPerSecond.toLocaleString("en-US")} writes a second${overridden ? " (overriding the config)" : ""}`,
    others.bytesPerSecond && `${count(others.bytesPerSecond)} bytes a second`,
    others.requestsPerSecond && `${count(others.requestsPerSecond)} requests a second`,
  ];
  const now = `${count(current.writesPerSecond)} writes a second${current.limitedBy ? `, held by ${current.limitedBy}` : ""}`;
  const used = BILLED_KINDS.flatMap((kind) => {
    const limit = daily?.limits[kind];
    return daily && limit !== undefined
      ? `${count(daily.used[kind])} of ${count(limit)} ${kind}`
      : [];
  });
  return [
    `set:    ${limits.filter(Boolean).join(", ")}`,
    `now:    ${paused ? 'paused; "upkeep throttle --resume" lets work go on' : now}`,
    `leased: ${count(current.leased)} writes a second, by ${current.workers} worker${current.workers === 1 ? "" : "s"}`,
    ...(daily ? [`today:  ${used.join(", ")}, until ${daily.resetsAt}`] : []),
  ];
}
