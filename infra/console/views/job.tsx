import type { VNode } from "preact";
import { subjectOf } from "../../../shared/jobs/view/describe.ts";
import type { JobView, Progress } from "../../../shared/jobs/view/schema.ts";
import { count, duration, money } from "../../../shared/runtime/format.ts";
import type { ThrottleView } from "../../../shared/throttle/budget/control-schema.ts";
import { get, path } from "../data/api.ts";
import { usePoll } from "../data/use-poll.ts";
import { Badge, Stats, When } from "../parts/figures.tsx";
import { Card, Page, Problem } from "../parts/page.tsx";
import { rate, sentence, specLines } from "../text/format.ts";
import { isActive, timeLeft } from "../text/status.ts";
import { JobActions } from "./job-actions.tsx";
import {
  Audit,
  Comparison,
  Failures,
  Kinds,
  Samples,
  Warnings,
  WarningsBadge,
} from "./job-findings.tsx";
import { JobBar, Shards, Throughput } from "./job-progress.tsx";

export function Job({ id, throttle }: { id: string; throttle?: ThrottleView }): VNode {
  const polled = usePoll<{ job: JobView; progress: Progress }>(
    path`/jobs/${id}`,
    ({ job }) => (isActive(job) ? 1000 : job.endedAt ? 60_000 : 4000),
    // In this order, an ended job never comes with shards that are behind it.
    async (route) => ({
      job: await get<JobView>(route),
      progress: await get<Progress>(`${route}/progress`),
    }),
  );
  if (!polled.data) return <Page title="Job" of={polled} />;
  const { job, progress } = polled.data;
  const { counts, spec, endedAt } = job;
  const aside = (
    <>
      <span role="status">
        <Badge state={job.state} /> <WarningsBadge job={job} />
      </span>
      <JobActions job={job} refresh={polled.refresh} />
    </>
  );
  return (
    <Page title={sentence(subjectOf(spec))} aside={aside} of={polled}>
      <Origin job={job} />
      <Problem error={job.error?.message} />
      <Warnings of={job} />
      <Card>
        <JobBar job={job} throttle={throttle} />
        <Stats
          of={{
            [spec.dryRun ? "Would change" : "Changed"]: count(counts.changed),
            Skipped: count(counts.skipped),
            [spec.dryRun ? "Would fail" : "Failed"]: count(counts.failed),
            Rate: job.perSecond !== undefined && rate(job.perSecond),
            "Time left": timeLeft(job),
            Took: endedAt && duration(Date.parse(endedAt) - Date.parse(job.createdAt)),
          }}
        />
        <Kinds job={job} />
        {job.state === "done" &&
          counts.scanned === 0 &&
          !job.warnings &&
          spec.kind !== undefined && (
            <p class="notice">
              It found nothing. Check the kind, the namespace and the conditions.
            </p>
          )}
      </Card>
      <Comparison job={job} />
      <div class="pair">
        {job.realRun && <Cost title="The real run would be billed" {...job.realRun} />}
        <Cost title={spec.dryRun ? "This dry run was billed" : "Billed"} {...job} />
        <Card title="Spec">
          <pre>{specLines(spec)}</pre>
        </Card>
      </div>
      {counts.failed > 0 && <Failures job={job} />}
      <Samples job={job} />
      <Audit job={job} />
      <Throughput job={job} progress={progress} />
      <Shards job={job} progress={progress} />
    </Page>
  );
}

function Origin({ job }: { job: JobView }): VNode {
  const links = {
    Undoes: job.spec.job,
    Retries: job.retryOf,
    "Retried by": job.retriedBy,
    "Undone by": job.undoneBy,
  };
  return (
    <p class="quiet origin">
      <code>{job.id}</code>, started <When time={job.createdAt} /> by{" "}
      {job.schedule ? `the schedule ${job.schedule}` : job.startedBy}
      {job.migration && (
        <>
          , for the migration <a href="#/migrations">{job.migration}</a>
        </>
      )}
      .
      {Object.entries(links).map(
        ([words, id]) =>
          typeof id === "string" && (
            <span key={words}>
              {" "}
              {words} <a href={path`#/jobs/${id}`}>{id}</a>.
            </span>
          ),
      )}
      {job.undoableUntil && (
        <>
          {" "}
          Its undo data expires <When time={job.undoableUntil} />.
        </>
      )}
    </p>
  );
}

function Cost(props: Pick<JobView, "billed" | "price"> & { title: string }): VNode {
  const { reads, writes, deletes } = props.billed;
  return (
    <Card title={props.title}>
      <Stats
        of={{
          Reads: count(reads),
          Writes: count(writes),
          Deletes: count(deletes),
          Price: money(props.price),
        }}
      />
    </Card>
  );
}
