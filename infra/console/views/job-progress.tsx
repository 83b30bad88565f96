/** How far a job has got: in all, over time and by shard. */
import type { VNode } from "preact";
import type { JobView, Progress } from "../../../shared/jobs/view/schema.ts";
import { count } from "../../../shared/runtime/format.ts";
import type { ThrottleView } from "../../../shared/throttle/budget/control-schema.ts";
import { Chart } from "../parts/chart.tsx";
import { Bar } from "../parts/figures.tsx";
import { Card } from "../parts/page.tsx";
import { fractionOf, holdOf, isActive } from "../text/status.ts";

/** A page lands all at once, so shorter steps would show only that. */
const LEAST_STEP_MS = 1000;

export function JobBar({ job, throttle }: { job: JobView; throttle?: ThrottleView }): VNode {
  const fraction = fractionOf(job);
  const hold = holdOf(job, throttle);
  const total = fraction !== undefined && fraction < 1 ? ` of about ${count(job.total ?? 0)}` : "";
  return (
    <div class="standing">
      <Bar label="Progress" fraction={fraction} state={job.state} />
      <small>
        {count(job.counts.scanned)}
        {total} scanned
      </small>
      {hold && <small class="hold">{hold}</small>}
    </div>
  );
}

export function Throughput({ job, progress }: { job: JobView; progress: Progress }): VNode | null {
  const { from = "", stepMs = 1, scanned = [] } = progress.throughput ?? {};
  const each = Math.max(1, LEAST_STEP_MS / stepMs);
  const widthMs = each * stepMs;
  const fromMs = Date.parse(from);
  // While it runs, the last step is not over.
  const steps = Math.ceil(scanned.length / each) - Number(isActive(job));
  if (steps < 2) return null;
  const values = Array.from({ length: steps }, (_, i) => {
    const total = scanned.slice(i * each, (i + 1) * each).reduce((sum, n) => sum + n, 0);
    return (1000 * total) / widthMs;
  });
  return (
    <Card title="Throughput">
      <Chart
        label={`Entities a second over time, at most ${count(Math.max(...values))}`}
        timesMs={values.map((_, i) => fromMs + i * widthMs)}
        lines={[{ name: "Entities a second", values }]}
      />
    </Card>
  );
}

export function Shards({ job, progress }: { job: JobView; progress: Progress }): VNode {
  const { open, total: all } = job.shards;
  return (
    <Card title="Shards" aside={<small>{`${count(all - open)} of ${count(all)} finished`}</small>}>
      <ol class="bars">
        {progress.shards.map(({ id, done, scanned, total, waiting }) => (
          <li key={id}>
            <small>#{id}</small>
            <Bar
              label={`Shard ${id}`}
              fraction={done ? 1 : total === undefined ? undefined : scanned / (total || 1)}
              state={done ? "done" : waiting ? "paused" : job.state}
            />
            <span>
              {count(scanned)}
              {waiting && <small> waits: {waiting}</small>}
            </span>
          </li>
        ))}
      </ol>
    </Card>
  );
}
