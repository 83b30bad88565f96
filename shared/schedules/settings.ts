/** The config's `schedules`. Their jobs are checked when they are deployed or served. */
import { Cron } from "croner";
import * as z from "zod";
import { show } from "../input/json.ts";
import { officialName } from "../input/time-zone.ts";
import { checked } from "../input/validate.ts";
import { invalid } from "../runtime/status.ts";

/** Cloud Scheduler has none of the library's extensions. */
const FIELD = /^(\*|(\d+|[a-z]{3})(-(\d+|[a-z]{3}))?)(\/\d+)?$/i;

export function nextRun(
  { cron, timeZone }: { cron: string; timeZone: string },
  afterMs: number,
): Date | null {
  return new Cron(cron, { timezone: timeZone }).nextRun(new Date(afterMs));
}

export function checkCron(cron: string): void {
  const fields = cron.trim().split(/\s+/);
  try {
    if (
      fields.length === 5 &&
      fields.flatMap((field) => field.split(",")).every((part) => FIELD.test(part)) &&
      new Cron(cron).nextRun()
    )
      return;
  } catch {
    // Falls through to the same advice.
  }
  throw invalid(
    `${show(cron)} is not a schedule that ever runs; use minute, hour, day, month and weekday, like "0 3 * * *"`,
  );
}

const nameSchema = checked(z.string(), (name) => {
  if (!/^[\w-]{1,100}$/.test(name))
    throw invalid(
      `${show(name)} is not a schedule's name; use up to 100 of A-Z, a-z, 0-9, "-" and "_"`,
    );
});

const scheduleSchema = z.strictObject({
  // Cloud Scheduler may be stricter about spaces and case than this machine.
  cron: checked(z.string(), checkCron).transform((cron) => cron.trim().split(/\s+/).join(" ")),
  timeZone: checked(z.string(), officialName).transform(officialName).default("UTC"),
  job: z.looseObject({ type: z.string() }),
});

export const schedulesSchema = z.record(nameSchema, scheduleSchema);

export interface SchedulesConfig {
  schedules: z.infer<typeof schedulesSchema>;
}
