import type { VNode } from "preact";
import { subjectOf } from "../../../shared/jobs/view/describe.ts";
import type { MigrationJob, MigrationView } from "../../../shared/migrations/view-schema.ts";
import { count } from "../../../shared/runtime/format.ts";
import { path } from "../data/api.ts";
import { usePoll } from "../data/use-poll.ts";
import { Badge, When } from "../parts/figures.tsx";
import { Card, Page } from "../parts/page.tsx";
import { type Column, Table } from "../parts/table.tsx";
import { sentence } from "../text/format.ts";
import { WarningLines, Warnings, WarningsBadge } from "./job-findings.tsx";

const EXAMPLE = `migrations: {
  "001-default-plan": { type: "backfill", kind: "User", defaults: { plan: "free" } },
}`;

const COLUMNS: Column<MigrationJob>[] = [
  {
    name: "Job",
    class: "wide",
    cell: ({ id, step, subject, createdAt, startedBy, undone, warnings }) => (
      <>
        <a href={path`#/jobs/${id}`}>{sentence(subject)}</a>
        <small>
          Step {step}, started <When time={createdAt} /> by {startedBy}
          {undone && ", and then undone"}
        </small>
        <WarningLines warnings={warnings} />
      </>
    ),
  },
  {
    name: "State",
    cell: (job) => (
      <>
        <Badge state={job.state} /> <WarningsBadge job={job} />
      </>
    ),
  },
  { name: "Changed", class: "number", cell: ({ counts }) => count(counts.changed) },
  { name: "Skipped", class: "number", cell: ({ counts }) => count(counts.skipped) },
  { name: "Failed", class: "number", cell: ({ counts }) => count(counts.failed) },
];

export function Migrations(): VNode {
  const list = usePoll<{ migrations: MigrationView[] }>("/migrations", ({ migrations }) =>
    migrations.some(({ state }) => state === "running") ? 2000 : 10_000,
  );
  const migrations = list.data?.migrations ?? [];
  return (
    <Page title="Migrations" of={list}>
      {migrations.some(({ state }) => state === "pending" || state === "failed") && (
        <p class="quiet origin">
          <code>upkeep migrate</code> runs what is left.
        </p>
      )}
      {migrations.map((migration) => (
        <Migration key={migration.name} {...migration} />
      ))}
      {migrations.length === 0 && (
        <Card title="No migrations yet">
          <p>
            For a change that each database should have once, add it to your config, restart or
            deploy, and run <code>upkeep migrate</code>.
          </p>
          <pre>{EXAMPLE}</pre>
        </Card>
      )}
    </Page>
  );
}

function Migration(migration: MigrationView): VNode {
  const { name, state, jobs, left, markedDone, error } = migration;
  return (
    <Card title={name} aside={<Badge state={state} />}>
      {error && <p class={state === "failed" ? "notice problem" : "notice"}>{sentence(error)}</p>}
      <Warnings of={migration} />
      {jobs.length > 0 && (
        <div class="steps-run">
          <Table rows={jobs} columns={COLUMNS} keyOf={({ id }) => id} />
        </div>
      )}
      {markedDone && (
        <p class="quiet">
          Marked done <When time={markedDone.at} /> by {markedDone.by}.
        </p>
      )}
      {left.length > 0 && <p class="quiet">Left to do: {left.map(subjectOf).join("; ")}.</p>}
    </Card>
  );
}
