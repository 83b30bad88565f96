/** What a job met: warnings, kinds, failed entities, a dry run's samples and the report of an audit or a diff. */
import type { VNode } from "preact";
import { countWarnings } from "../../../shared/jobs/view/describe.ts";
import type { FailureView, JobView } from "../../../shared/jobs/view/schema.ts";
import type { AuditReport } from "../../../shared/operations/audit/report-schema.ts";
import type { DiffReport } from "../../../shared/operations/copy/diff-report.ts";
import { count } from "../../../shared/runtime/format.ts";
import { startJob } from "../data/api.ts";
import { useAction } from "../data/use-action.ts";
import { usePoll } from "../data/use-poll.ts";
import { Card, Problem } from "../parts/page.tsx";
import { type Column, Table, usePages } from "../parts/table.tsx";
import { isActive } from "../text/status.ts";

type Sample = NonNullable<JobView["samples"]>[number];

type Warned = Pick<JobView, "warnings">;

function Key({ path, namespace }: { path: unknown; namespace?: string }): VNode {
  return <code>{`${JSON.stringify(path)}${namespace ? ` in ${namespace}` : ""}`}</code>;
}

export function Warnings({ of: { warnings = [] } }: { of: Warned }): VNode {
  return (
    <>
      {warnings.map((warning) => (
        <p key={warning} class="notice">
          {warning}
        </p>
      ))}
    </>
  );
}

/** For a cell of a table. */
export function WarningLines({ warnings = [] }: Warned): VNode {
  return (
    <>
      {warnings.map((warning) => (
        <small key={warning} class="hold">
          {warning}
        </small>
      ))}
    </>
  );
}

/** Goes beside the state, so that a job with warnings does not pass for a clean one. */
export function WarningsBadge({ job }: { job: Warned }): VNode | null {
  const warned = countWarnings(job);
  return warned ? <span class="badge warned">{warned}</span> : null;
}

export function Kinds({ job }: { job: JobView }): VNode | null {
  const fates = Object.entries(job.kinds).flatMap(([kind, fate]) =>
    Object.entries(fate).flatMap(([what, n]) =>
      n > 0 ? `${kind}: ${count(n)} ${job.spec.dryRun ? "would be " : ""}${what}` : [],
    ),
  );
  const { heldBack } = job.report ?? {};
  if (typeof heldBack === "number" && heldBack > 0)
    fates.push(`${count(heldBack)} held back for an aggregate`);
  return fates.length > 0 ? <p class="quiet">{fates.join(" · ")}</p> : null;
}

export function Failures({ job }: { job: JobView }): VNode {
  const [cursor, pageButtons] = usePages();
  const { data, shown, error } = usePoll<{ failures: FailureView[]; cursor?: string }>(
    `/jobs/${job.id}/failures?limit=10${cursor}`,
    // Once it is full, a page stays as it is.
    (page) => (page.cursor || !isActive(job) ? Infinity : 4000),
  );
  const columns: Column<FailureView>[] = [
    { name: "Key", class: "wide", cell: (row) => <Key path={row.key} namespace={row.namespace} /> },
    { name: "Cause", class: "wide", cell: ({ cause }) => cause },
  ];
  return (
    <Card title="Failed entities">
      <Problem error={error} />
      <Table rows={shown?.failures ?? []} columns={columns} />
      {pageButtons(data?.cursor)}
    </Card>
  );
}

/** The properties of one side that the other lacks or has otherwise. */
function differing(side: Sample["before"], other: Sample["before"]): string {
  const lines = (entity: Sample["before"]): string[] =>
    Object.entries(entity?.properties ?? {}).map(
      ([name, value]) =>
        `${name}: ${JSON.stringify(value)}${entity?.unindexed?.includes(name) ? " (unindexed)" : ""}`,
    );
  const omitted = side?.omitted?.map((name) => `${name}: too big to show`) ?? [];
  return [...lines(side).filter((line) => !lines(other).includes(line)), ...omitted].join("\n");
}

export function Samples({ job: { samples = [] } }: { job: JobView }): VNode | null {
  const columns: Column<Sample>[] = [
    {
      name: "Key",
      class: "wide",
      cell: (row) => <Key path={(row.before ?? row.after)?.key} namespace={row.namespace} />,
    },
    {
      name: "Before",
      class: "wide",
      cell: ({ before, after }) =>
        before ? <code class="before">{differing(before, after) || "absent"}</code> : "absent",
    },
    {
      name: "After",
      class: "wide",
      cell: ({ before, after }) =>
        after ? (
          <code class="after">{differing(after, before) || "absent"}</code>
        ) : (
          <span class="word">deleted</span>
        ),
    },
  ];
  return samples.length > 0 ? (
    <Card title="Samples">
      <Table rows={samples} columns={columns} />
    </Card>
  ) : null;
}

function isDiff(job: JobView): job is JobView & { report: DiffReport } {
  return job.spec.type === "diff" && job.report !== undefined;
}

export function Comparison({ job }: { job: JobView }): VNode | null {
  if (!isDiff(job)) return null;
  const { samples, same, different, missing, extra } = job.report;
  const rows = (["different", "missing", "extra"] as const).flatMap((verdict) =>
    samples[verdict].map((sample) => ({ ...sample, verdict })),
  );
  const columns: Column<(typeof rows)[number]>[] = [
    { name: "Key", class: "wide", cell: (row) => <Key path={row.key} namespace={row.namespace} /> },
    { name: "Found", cell: ({ verdict }) => verdict },
    { name: "Differs in", class: "wide", cell: ({ properties }) => properties?.join(", ") },
  ];
  return (
    <Card title="Comparison">
      <p>
        {Object.entries({ same, different, missing, extra })
          .map(([verdict, n]) => `${count(n)} ${verdict}`)
          .join(" · ")}
      </p>
      {rows.length > 0 && <Table rows={rows} columns={columns} />}
    </Card>
  );
}

function isAudit(job: JobView): job is JobView & { report: AuditReport } {
  return job.spec.type === "audit" && job.report !== undefined;
}

export function Audit({ job }: { job: JobView }): VNode | null {
  const action = useAction();
  if (!isAudit(job)) return null;
  const { properties, backfill } = job.report;
  type Row = [string, AuditReport["properties"][string]];
  const columns: Column<Row>[] = [
    { name: "Property", class: "wide", cell: ([name]) => <code>{name}</code> },
    {
      name: "Types",
      class: "wide",
      cell: ([, { types }]) =>
        Object.entries(types)
          .map(([type, n]) => `${type} ${count(n)}`)
          .join(", "),
    },
    { name: "Indexed", class: "number", cell: ([, { indexed }]) => count(indexed) },
    { name: "Unindexed", class: "number", cell: ([, { unindexed }]) => count(unindexed) },
    { name: "Missing", class: "number", cell: ([, { missing }]) => count(missing) },
    { name: "Dangling", class: "number", cell: ([, { dangling }]) => dangling && count(dangling) },
  ];
  const rehearse = (): Promise<void> => startJob("/jobs", { ...backfill, dryRun: true });
  return (
    <Card title="Properties">
      <Table rows={Object.entries(properties)} columns={columns} />
      {backfill && job.state === "done" && (
        <div class="actions pages">
          <button type="button" onClick={() => action.run(rehearse)}>
            Dry run the backfill that lets queries see all
          </button>
        </div>
      )}
      <Problem error={action.error} />
    </Card>
  );
}
