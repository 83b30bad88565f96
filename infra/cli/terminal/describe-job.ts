/** Jobs in words. */

import * as z from "zod";
import { countWarnings, describeWait, subjectOf } from "../../../shared/jobs/view/describe.ts";
import type { FailureView, JobView } from "../../../shared/jobs/view/schema.ts";
import { auditReportSchema } from "../../../shared/operations/audit/report-schema.ts";
import { diffReportSchema, VERDICTS } from "../../../shared/operations/copy/diff-report.ts";
import { count, money } from "../../../shared/runtime/format.ts";
import { describeAudit } from "./describe-audit.ts";
import { table } from "./output.ts";

const FAILURES_SHOWN = 10;

const reportSchema = z
  .object({
    heldBack: z.number(),
    recomputedWindows: z.number(),
    leftOut: z.record(z.string(), z.number()),
  })
  .partial();

export function describeFailure({ key, namespace, cause }: FailureView): string {
  return `${JSON.stringify(key)}${namespace ? ` in ${namespace}` : ""}: ${cause}`;
}

export function figures(numbers: object): string {
  return Object.entries(numbers)
    .map(([name, n]) => `${count(n)} ${name}`)
    .join(", ");
}

function cost({ billed, price }: Pick<JobView, "billed" | "price">): string {
  return `${figures(billed)} (${money(price)})`;
}

function describeKinds({ kinds, spec }: JobView): string[] {
  return Object.entries(kinds).flatMap(([kind, fates]) =>
    Object.entries(fates).flatMap(([fate, n]) =>
      n > 0 ? `    ${kind}: ${count(n)} ${spec.dryRun ? "would be " : ""}${fate}` : [],
    ),
  );
}

function describeReport({ report }: JobView): string[] {
  const { heldBack, recomputedWindows, leftOut = {} } = reportSchema.parse(report ?? {});
  return [
    ...(heldBack
      ? [`${count(heldBack)} held back, since an aggregate has yet to finish with them`]
      : []),
    ...(recomputedWindows
      ? [`${count(recomputedWindows)} of its windows had changed, and were recomputed`]
      : []),
    ...Object.entries(leftOut).map(
      ([name, n]) => `${name}: ${count(n)} left out, having no number`,
    ),
  ].map((line) => `    ${line}`);
}

function describeDiff(job: JobView): string[] {
  const report = diffReportSchema.safeParse(job.report).data;
  if (!report) return [];
  const { samples, ...counts } = report;
  const lines = VERDICTS.filter((verdict) => verdict !== "same").flatMap((verdict) =>
    samples[verdict].map(
      ({ key, namespace, properties }) =>
        `    ${describeFailure({ key, namespace, cause: properties ? `differs in ${properties.join(", ")}` : verdict })}`,
    ),
  );
  return [`  compared: ${figures(counts)}`, ...lines];
}

export function describeSamples({ samples = [] }: Pick<JobView, "samples">): string[] {
  const lines = samples.flatMap(({ before, after }) => [
    ...(before ? [`    - ${JSON.stringify(before)}`] : []),
    ...(after ? [`    + ${JSON.stringify(after)}`] : []),
  ]);
  return lines.length > 0 ? ["  samples:", ...lines] : [];
}

function stateOf(job: JobView): string {
  const warned = countWarnings(job);
  return warned ? `${job.state}, with ${warned}` : job.state;
}

export function describeJob(job: JobView): string[] {
  const { id, state, counts, error, waiting, realRun, undoableUntil, failures = [] } = job;
  const audit = auditReportSchema.safeParse(job.report).data;
  const cutShort =
    job.spec.cascade &&
    !job.spec.dryRun &&
    job.endedAt &&
    job.shards.open > 0 &&
    counts.changed > 0 &&
    !job.retriedBy;
  const shown = failures.slice(0, FAILURES_SHOWN);
  return [
    `${subjectOf(job.spec)}: ${stateOf(job)}${waiting ? `, ${describeWait(waiting)}` : ""} (job ${id})`,
    `  started:  ${job.createdAt}, by ${job.schedule ? `the schedule ${job.schedule}` : job.startedBy}`,
    `  entities: ${figures(counts)}`,
    ...describeKinds(job),
    ...describeReport(job),
    ...describeDiff(job),
    `  billed:   ${cost(job)}`,
    ...(realRun ? [`  real run: about ${cost(realRun)}`] : []),
    ...describeSamples(job),
    ...(undoableUntil ? [`  undo:     "upkeep jobs undo ${id}", until ${undoableUntil}`] : []),
    ...(job.warnings ?? []).map((warning) => `  warning:  ${warning}`),
    ...(error ? `error:    ${error.message}`.split("\n").map((line) => `  ${line}`) : []),
    ...shown.map((failure) => `    ${describeFailure(failure)}`),
    ...(counts.failed > shown.length ? [`    "upkeep jobs failures ${id}" lists them all`] : []),
    ...(cutShort
      ? [
          `  What depends on the deleted entities may be left; "upkeep jobs retry ${id}" removes it.`,
        ]
      : []),
    ...(audit && state === "done" ? describeAudit(audit) : []),
  ];
}

export function describeJobs(jobs: JobView[]): string[] {
  if (jobs.length === 0) return ["No jobs yet."];
  const rows = jobs.map((job) => {
    const { scanned, changed, failed } = job.counts;
    return [
      job.id,
      job.createdAt.replace(/\.\d+/, ""),
      subjectOf(job.spec),
      job.waiting ? `waiting: ${job.waiting.reason}` : stateOf(job),
      ...[scanned, changed, failed].map(count),
    ];
  });
  return table([["ID", "CREATED", "JOB", "STATE", "SCANNED", "CHANGED", "FAILED"], ...rows]);
}
