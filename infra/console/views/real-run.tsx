/** The step from a dry run to the job itself. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { subjectOf } from "../../../shared/jobs/view/describe.ts";
import type { JobView } from "../../../shared/jobs/view/schema.ts";
import { count, countEntities, money } from "../../../shared/runtime/format.ts";
import { get, path, startJob } from "../data/api.ts";
import { useAction } from "../data/use-action.ts";
import { usePoll } from "../data/use-poll.ts";
import { Confirm } from "../parts/confirm.tsx";
import { Field } from "../parts/fields.tsx";
import { Problem } from "../parts/page.tsx";
import { fromNow, sentence, specLines } from "../text/format.ts";
import { Warnings } from "./job-findings.tsx";

/** Of 20 jobs each. Every job that is looked at costs a read. */
const MAX_PAGES = 25;

export function RealRun({ job }: { job: JobView }): VNode | null {
  const found = usePoll(
    job.id,
    () => Infinity,
    async () => ({ real: await findRealRun(job) }),
  );
  const again = useAction();
  const [rate, setRate] = useState(String(job.spec.rate ?? ""));
  const { dryRun: _, ...spec } = job.spec;
  const confirm = async (): Promise<void> => {
    // Another tab may have confirmed it since this one looked. The key covers two at the same moment.
    const real = await findRealRun(job);
    if (real) location.hash = path`/jobs/${real.id}`;
    else await start({ ...spec, rate: rate ? Number(rate) : undefined }, `real-run-of-${job.id}`);
  };
  if (!found.data) return <Problem error={found.error} />;
  if (found.data.real)
    return (
      <>
        <button
          type="button"
          aria-busy={again.busy}
          onClick={() => again.run(() => start(job.spec))}
        >
          Dry run again
        </button>
        <a class="button primary" href={path`#/jobs/${found.data.real.id}`}>
          See the real run
        </a>
        <Problem error={again.error} />
      </>
    );
  return (
    <Confirm
      button="Run for real"
      question={`${sentence(subjectOf(spec))}?`}
      yes="Start the job"
      primary
      destroys
      act={confirm}
    >
      <p>
        The dry run, {fromNow(job.createdAt)}, found {countEntities(job.counts.changed)} to{" "}
        {verbOf(job)}, for about {money(job.realRun?.price ?? job.price)}. The job takes those that
        match when it runs.
      </p>
      {lossesOf(job).map((loss) => (
        <p key={loss} class="notice problem">
          {loss}
        </p>
      ))}
      <Warnings of={job} />
      <pre>{specLines(spec)}</pre>
      <p>{spec.undoFor ? `It can be undone for ${spec.undoFor}.` : "It cannot be undone."}</p>
      <RateField value={rate} set={setRate} />
    </Confirm>
  );
}

export function RateField(props: { value: string; set(value: string): void }): VNode {
  return (
    <Field
      label="Entities a second"
      hint="Leave it empty for as fast as the budget allows."
      step="any"
      {...props}
    />
  );
}

function start(spec: JobView["spec"], key?: string): Promise<void> {
  const { type, job, ...options } = spec;
  return type === "undo"
    ? startJob(path`/jobs/${String(job)}:undo`, options, key)
    : startJob("/jobs", spec, key);
}

/** A later job that does the same, whether it was started here or from the command line. */
async function findRealRun(dry: JobView): Promise<JobView | undefined> {
  let from = "";
  for (let page = 0; page < MAX_PAGES; page++) {
    const { jobs, cursor } = await get<{ jobs: JobView[]; cursor?: string }>(
      `/jobs?limit=20${from}`,
    );
    const later = jobs.filter(({ createdAt }) => createdAt >= dry.createdAt);
    const real = later.findLast(
      (job) => !job.spec.dryRun && !job.retryOf && workOf(job) === workOf(dry),
    );
    if (real || !cursor || later.length < jobs.length) return real;
    from = path`&cursor=${cursor}`;
  }
  return undefined;
}

function workOf({ spec }: JobView): string {
  const names = Object.keys(spec).filter((name) => name !== "dryRun" && name !== "rate");
  return JSON.stringify(names.sort().map((name) => [name, spec[name]]));
}

function verbOf({ spec }: JobView): string {
  if (spec.type === "copy") return spec.move ? "move" : "copy";
  return ["delete", "prune"].includes(spec.type) && !spec.cascade ? "delete" : "change";
}

/** A copy sounds harmless, so what it destroys is spelt out. */
function lossesOf({ spec, kinds }: JobView): string[] {
  if (spec.type !== "copy") return [];
  const deleted = Object.entries(kinds).flatMap(([kind, { deleted }]) =>
    deleted > 0 ? `${count(deleted)} of ${kind}` : [],
  );
  const namespace = spec.toNamespace ?? spec.namespace;
  const target = `${spec.toKind ?? spec.kind ?? "entity"}${namespace ? ` in namespace "${namespace}"` : ""}`;
  return [
    spec.move
      ? `It deletes the originals${deleted.length > 0 ? ": " : ""}${deleted.join(", ")}.`
      : [],
    spec.existing === "replace"
      ? `It overwrites each ${target} that is already there and differs${spec.descendants ? ", and likewise their descendants" : ""}.`
      : [],
  ].flat();
}
