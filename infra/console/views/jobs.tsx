import type { VNode } from "preact";
import type { KindList } from "../../../shared/entities/reads/view-schema.ts";
import { subjectOf } from "../../../shared/jobs/view/describe.ts";
import type { JobView } from "../../../shared/jobs/view/schema.ts";
import { count } from "../../../shared/runtime/format.ts";
import type { ThrottleView } from "../../../shared/throttle/budget/control-schema.ts";
import { usePoll } from "../data/use-poll.ts";
import { Badge, When } from "../parts/figures.tsx";
import { Card, Page } from "../parts/page.tsx";
import { type Column, Table, usePages } from "../parts/table.tsx";
import { rate, sentence } from "../text/format.ts";
import { isActive, timeLeft } from "../text/status.ts";
import { WarningsBadge } from "./job-findings.tsx";
import { JobBar } from "./job-progress.tsx";

export function Jobs({ throttle }: { throttle?: ThrottleView }): VNode {
  const [cursor, pageButtons] = usePages();
  const list = usePoll<{ jobs: JobView[]; cursor?: string }>(
    `/jobs?limit=20${cursor}`,
    ({ jobs }) => (jobs.some(isActive) ? 1000 : 4000),
  );
  const jobs = list.shown?.jobs ?? [];
  const columns: Column<JobView>[] = [
    { name: "Job", class: "wide", cell: (job) => <Subject job={job} /> },
    {
      name: "State",
      cell: (job) => (
        <>
          <Badge state={job.state} /> <WarningsBadge job={job} />
        </>
      ),
    },
    { name: "Progress", class: "wide", cell: (job) => <JobBar job={job} throttle={throttle} /> },
    {
      name: "Changed",
      class: "number",
      cell: ({ counts, spec }) => (
        <>
          {count(counts.changed)}
          {spec.dryRun && <small>would be</small>}
        </>
      ),
    },
    { name: "Failed", class: "number", cell: ({ counts }) => count(counts.failed) },
    {
      name: "Rate",
      class: "number",
      cell: ({ perSecond }) => (perSecond ? rate(perSecond) : null),
    },
    { name: "Time left", class: "number", cell: timeLeft },
  ];
  const aside = (
    <a class="button primary end" href="#/new">
      New job
    </a>
  );
  return (
    <Page title="Jobs" aside={aside} of={{ ...list, data: list.shown }}>
      {list.data?.jobs.length === 0 && !cursor ? (
        <FirstSteps />
      ) : (
        <Card>
          <Table rows={jobs} columns={columns} keyOf={({ id }) => id} />
          {pageButtons(list.data?.cursor)}
        </Card>
      )}
    </Page>
  );
}

function Subject({ job }: { job: JobView }): VNode {
  return (
    <>
      <a href={`#/jobs/${job.id}`}>{sentence(subjectOf(job.spec))}</a>
      <small>
        <When time={job.createdAt} />
        {job.schedule && `, by the schedule ${job.schedule}`}
        {job.migration && `, for the migration ${job.migration}`}
      </small>
    </>
  );
}

function FirstSteps(): VNode {
  const { data } = usePoll<KindList>("/kinds", ({ kinds }) => (kinds.length > 0 ? Infinity : 4000));
  const isEmpty = data?.complete && data.kinds.length === 0;
  return (
    <Card title={isEmpty ? "Nothing here yet" : "No jobs yet"}>
      {isEmpty ? (
        <>
          <p>The default namespace has no entities. To get some, do one of these:</p>
          <ul class="steps">
            <li>
              Import a file.<pre>npx upkeep import User users.csv --key id</pre>
            </li>
            <li>
              Point your application at the local Datastore, with the settings that{" "}
              <code>upkeep dev</code> printed.
            </li>
            <li>
              In a clone of Upkeep, look around 20,000 real flights.
              <pre>npm run demo -- --keep</pre>
            </li>
          </ul>
        </>
      ) : (
        <p>
          <a href="#/new">Start one</a> to delete, prune, backfill or audit a kind. You see what it
          would do and cost before anything changes.
        </p>
      )}
    </Card>
  );
}
