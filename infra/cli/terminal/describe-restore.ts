import type { RestoreResult } from "../../../shared/files/restore/result.ts";
import { count } from "../../../shared/runtime/format.ts";
import { describeFailure, describeSamples, figures } from "./describe-job.ts";

const FAILURES_SHOWN = 10;

export function describeRestore(kind: string | undefined, result: RestoreResult): string[] {
  const { state, dryRun, counts, replaced, kinds, failures, warnings, realRun } = result;
  const would = dryRun ? "would be " : "";
  const shown = failures.slice(0, FAILURES_SHOWN);
  const more = counts.failed - shown.length;
  return [
    `${dryRun ? "dry run of " : ""}restore${kind === undefined ? "" : ` ${kind}`}: ${state}`,
    `  entities: ${figures(counts)}`,
    ...Object.entries(kinds).map(
      ([name, { written }]) => `    ${name}: ${count(written)} ${would}written`,
    ),
    ...(replaced > 0 ? [`    ${count(replaced)} existing ${would}replaced`] : []),
    ...(realRun ? [`  real run: about ${figures(realRun.billed)}`] : []),
    ...describeSamples(result),
    ...warnings.map((warning) => `  warning:  ${warning}`),
    ...(shown.length > 0 ? ["  failures:"] : []),
    ...shown.map((failure) => `    ${describeFailure(failure)}`),
    ...(more > 0 ? [`    and ${count(more)} more`] : []),
  ];
}
