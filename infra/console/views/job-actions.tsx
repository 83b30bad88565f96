/** The buttons that steer a job, or start one that follows from it. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { subjectOf } from "../../../shared/jobs/view/describe.ts";
import type { JobView } from "../../../shared/jobs/view/schema.ts";
import { count, money } from "../../../shared/runtime/format.ts";
import { send, startJob } from "../data/api.ts";
import { useAction } from "../data/use-action.ts";
import { Confirm } from "../parts/confirm.tsx";
import { Field } from "../parts/fields.tsx";
import { Problem } from "../parts/page.tsx";
import { fromNow, sentence, specLines } from "../text/format.ts";
import { Warnings } from "./job-findings.tsx";

export function JobActions({ job, refresh }: { job: JobView; refresh(): void }): VNode {
  const route = `/jobs/${job.id}`;
  const { spec, counts, state } = job;
  const action = useAction(refresh);
  const [rate, setRate] = useState(String(spec.rate ?? ""));
  const rateField = (
    <Field
      label="Entities a second"
      hint="Leave it empty for as fast as the budget allows."
      step="any"
      value={rate}
      set={setRate}
    />
  );
  const control = state === "paused" ? "resume" : "pause";
  const { dryRun, ...real } = spec;
  const isRehearsed = dryRun === true && job.shards.open === 0;
  const startReal = (): Promise<void> => {
    const { type, job: undone, ...options } = real;
    const withRate = { rate: rate ? Number(rate) : undefined };
    return type === "undo"
      ? startJob(`/jobs/${undone}:undo`, { ...options, ...withRate })
      : startJob("/jobs", { ...real, ...withRate });
  };
  return (
    <>
      <div class="actions end">
        {!job.endedAt && (
          <>
            <button
              type="button"
              class="primary"
              aria-busy={action.busy}
              onClick={() => action.run(() => send("POST", `${route}:${control}`))}
            >
              {sentence(control)}
            </button>
            <Confirm
              button="Change rate"
              question="Change the job's rate"
              yes="Set rate"
              opening={() => setRate(String(spec.rate ?? ""))}
              act={() => send("PATCH", route, { rate: rate ? Number(rate) : null }).then(refresh)}
            >
              {rateField}
            </Confirm>
            <Confirm
              button="Cancel"
              question="Cancel this job?"
              yes="Cancel the job"
              destroys
              act={() => send("POST", `${route}:cancel`).then(refresh)}
            >
              <p>What it has changed stays changed, and it cannot be resumed.</p>
            </Confirm>
          </>
        )}
        {isRehearsed && (
          <Confirm
            button="Run for real"
            question={`${sentence(subjectOf(real))}?`}
            yes="Start the job"
            primary
            destroys
            act={startReal}
          >
            <p>
              The dry run, {fromNow(job.createdAt)}, found {count(counts.changed)} entities to{" "}
              {["delete", "prune"].includes(spec.type) && !spec.cascade ? "delete" : "change"}, for
              about {money(job.realRun?.price ?? job.price)}. The job takes those that match when it
              runs.
            </p>
            <Warnings job={job} />
            <pre>{specLines(real)}</pre>
            <p>{spec.undoFor ? `It can be undone for ${spec.undoFor}.` : "It cannot be undone."}</p>
            {rateField}
          </Confirm>
        )}
        {job.undoableUntil && (
          <Confirm
            button={job.undoneBy ? "Undo again" : "Undo"}
            question="Undo this job?"
            yes="Start the undo"
            destroys
            act={() => startJob(`${route}:undo`)}
          >
            <p>
              A new job puts back {job.undoneBy ? "what is left of " : ""}the{" "}
              {count(counts.changed)} entities that it changed. Any that were written since are left
              alone, and listed.
            </p>
          </Confirm>
        )}
        {job.endedAt && counts.failed > 0 && !dryRun && !job.retriedBy && (
          <Confirm
            button="Retry"
            question="Retry the failed entities?"
            yes="Start the retry"
            act={() => startJob(`${route}:retry`)}
          >
            <p>A new job does the same to the {count(counts.failed)} that failed.</p>
          </Confirm>
        )}
      </div>
      <Problem error={action.error} />
    </>
  );
}
