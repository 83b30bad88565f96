/** The buttons that steer a job, or start one that follows from it. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { JobView } from "../../../shared/jobs/view/schema.ts";
import { count } from "../../../shared/runtime/format.ts";
import { send, startJob } from "../data/api.ts";
import { useAction } from "../data/use-action.ts";
import { Confirm } from "../parts/confirm.tsx";
import { Problem } from "../parts/page.tsx";
import { sentence } from "../text/format.ts";
import { RateField, RealRun } from "./real-run.tsx";

export function JobActions({ job, refresh }: { job: JobView; refresh(): void }): VNode {
  const route = `/jobs/${job.id}`;
  const { spec, counts, state } = job;
  const action = useAction(refresh);
  const [rate, setRate] = useState(String(spec.rate ?? ""));
  const control = state === "paused" ? "resume" : "pause";
  const { dryRun } = spec;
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
              <RateField value={rate} set={setRate} />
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
        {dryRun && job.shards.open === 0 && <RealRun job={job} />}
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
