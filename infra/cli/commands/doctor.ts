import type { Command } from "commander";
import { UpkeepClient } from "../../../shared/client/client.ts";
import type { Check, DoctorReport } from "../../../shared/doctor/report.ts";
import { type Target, type TargetOptions, withTarget, withTargetFlags } from "../options/target.ts";
import { EXIT, note, print, table } from "../terminal/output.ts";

/** npm passes a terminal's Ctrl-C on, so one key press can arrive twice. */
const SAME_SIGNAL_MS = 1000;

export function addDoctorCommand(program: Command): void {
  const command = program
    .command("doctor")
    .description("check that a database, or a deployment, does what Upkeep relies on");

  withTargetFlags(command).action((options: TargetOptions) =>
    withTarget(options, async (target) => {
      note("Checking, on scratch entities. This takes up to a minute.");
      const report = await (options.project === undefined
        ? target.client.doctor()
        : examineHere(target));
      print(options, report, () => describe(report));
      if (report.checks.some(({ status }) => status === "failed")) process.exitCode = EXIT.failed;
    }),
  );
}

/** A function cleans up after a caller that has left. This process has to stay and do it. */
async function examineHere({ url, send }: Target): Promise<DoctorReport> {
  const interrupt = new AbortController();
  const stopListening = (): void => {
    process.off("SIGINT", onSignal).off("SIGTERM", onSignal);
  };
  const onSignal = (): void => {
    if (interrupt.signal.aborted) return;
    note("Stopping, and removing the scratch entities.");
    interrupt.abort();
    setTimeout(stopListening, SAME_SIGNAL_MS).unref();
  };
  process.on("SIGINT", onSignal).on("SIGTERM", onSignal);
  const { signal } = interrupt;
  const client = new UpkeepClient({
    url,
    fetch: (request) => send(new Request(request, { signal })),
  });
  return client.doctor({ deployment: false }).finally(stopListening);
}

function describe({ checks }: DoctorReport): string[] {
  const rows = checks.flatMap(({ name, status, detail }) =>
    detail.split("\n").map((line, i) => (i === 0 ? [status, name, line] : ["", "", line])),
  );
  const count = (status: Check["status"]): number =>
    checks.filter((check) => check.status === status).length;
  const warnings = `${count("warning")} warning${count("warning") === 1 ? "" : "s"}`;
  return [...table(rows), "", `${count("ok")} ok, ${warnings}, ${count("failed")} failed`];
}
