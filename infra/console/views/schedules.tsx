import type { VNode } from "preact";
import { subjectOf } from "../../../shared/jobs/view/describe.ts";
import type { Run, ScheduleView } from "../../../shared/schedules/view-schema.ts";
import { path, send } from "../data/api.ts";
import { usePoll } from "../data/use-poll.ts";
import { Confirm } from "../parts/confirm.tsx";
import { Badge, When } from "../parts/figures.tsx";
import { Card, Page } from "../parts/page.tsx";
import { type Column, Table } from "../parts/table.tsx";
import { sentence, specLines } from "../text/format.ts";

const EXAMPLE = `schedules: {
  nightly: {
    cron: "0 3 * * *",
    job: { type: "prune", kind: "Session", property: "seenAt", olderThan: "30d" },
  },
}`;

export function Schedules(): VNode {
  const list = usePoll<{ schedules: ScheduleView[] }>("/schedules", () => 10_000);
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
    { name: "Last run", cell: ({ runs: [last] }) => (last ? <LastRun {...last} /> : "never") },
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
          <Table rows={schedules} columns={columns} keyOf={({ name }) => name} />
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

function LastRun({ tick, outcome, job, error }: Run): VNode {
  const when = <When time={tick} />;
  return (
    <>
      {job ? <a href={`#/jobs/${job}`}>{when}</a> : when} <Badge state={outcome} />
      <small>{outcome === "skipped" ? "The run before it was still going." : error}</small>
    </>
  );
}
