import type { VNode } from "preact";
import { subjectOf } from "../../../shared/jobs/view/describe.ts";
import type { ScheduleView } from "../../../shared/schedules/view-schema.ts";
import { path, send } from "../data/api.ts";
import { usePoll } from "../data/use-poll.ts";
import { Confirm } from "../parts/confirm.tsx";
import { Badge, When } from "../parts/figures.tsx";
import { Card, Page } from "../parts/page.tsx";
import { type Column, Table } from "../parts/table.tsx";
import { sentence, specLines } from "../text/format.ts";
import { WarningLines, WarningsBadge } from "./job-findings.tsx";

const EXAMPLE = `schedules: {
  nightly: {
    cron: "0 3 * * *",
    job: { type: "prune", kind: "Session", property: "seenAt", olderThan: "30d" },
  },
}`;

export function Schedules(): VNode {
  const list = usePoll<{ schedules: ScheduleView[] }>("/schedules", ({ schedules }) =>
    schedules.some(({ runs: [last] }) => last?.state === "queued" || last?.state === "running")
      ? 2000
      : 10_000,
  );
  const schedules = list.data?.schedules ?? [];
  const described = (main: string, more: string): VNode => (
    <>
      {main}
      <small>{more}</small>
    </>
  );
  const columns: Column<ScheduleView>[] = [
    {
      name: "Schedule",
      class: "wide",
      cell: ({ name, job }) => described(name, sentence(subjectOf(job))),
    },
    { name: "When", cell: ({ cron, timeZone }) => described(cron, timeZone) },
    {
      name: "Last run",
      class: "wide",
      cell: ({ runs: [last] }) => (last ? <LastRun {...last} /> : "never"),
    },
    { name: "Next run", cell: ({ nextRun }) => (nextRun ? <When time={nextRun} /> : "never") },
    {
      name: "By hand",
      cell: ({ name, job }) => (
        <Confirm
          button="Run now"
          question={`Run ${name} now?`}
          yes="Start the job"
          destroys
          act={() => send("POST", path`/schedules/${name}:run`).then(list.refresh)}
        >
          <pre>{specLines(job)}</pre>
        </Confirm>
      ),
    },
  ];
  return (
    <Page title="Schedules" of={list}>
      {schedules.length > 0 ? (
        <Card>
          <div class="schedules">
            <Table rows={schedules} columns={columns} keyOf={({ name }) => name} />
          </div>
        </Card>
      ) : (
        <Card title="No schedules yet">
          <p>To have a job start by itself, add it to your config, and restart or deploy.</p>
          <pre>{EXAMPLE}</pre>
        </Card>
      )}
    </Page>
  );
}

function LastRun(run: ScheduleView["runs"][number]): VNode {
  const { tick, outcome, job, error, state, warnings } = run;
  const when = <When time={tick} />;
  return (
    <>
      {job ? <a href={path`#/jobs/${job}`}>{when}</a> : when}{" "}
      <Badge state={outcome === "started" ? (state ?? outcome) : outcome} />{" "}
      <WarningsBadge job={run} />
      <small>{outcome === "skipped" ? "The run before it was still going." : error}</small>
      <WarningLines warnings={warnings} />
    </>
  );
}
