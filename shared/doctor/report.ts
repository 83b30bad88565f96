import * as z from "zod";

export const doctorRequestSchema = z.strictObject({
  /** False checks only the database, and leaves out the queues, the workers and `cron`. */
  deployment: z.boolean().default(true),
});
export type DoctorRequest = z.input<typeof doctorRequestSchema>;

const checkSchema = z.object({
  name: z.string(),
  status: z.enum(["ok", "warning", "failed"]),
  /** What was seen and, unless it is ok, what to do. */
  detail: z.string(),
});
export type Check = z.infer<typeof checkSchema>;
export type Finding = Omit<Check, "name">;

export const doctorReportSchema = z.object({ checks: z.array(checkSchema) });
export type DoctorReport = z.infer<typeof doctorReportSchema>;

export function ok(detail: string): Finding {
  return { status: "ok", detail };
}

/** Upkeep keeps its promises all the same. */
export function warning(detail: string): Finding {
  return { status: "warning", detail };
}

/** A promise is broken, or could not be shown to hold. */
export function failed(detail: string): Finding {
  return { status: "failed", detail };
}

/** What to do about a database that does not behave as Datastore is documented to. */
export const UNSAFE =
  "Do not run jobs on this database. If it is an emulator or a proxy, use another; if it is Google's own, report this as a bug in Upkeep.";
