/** How a job stands: how far it has got, and what holds it back. */

import { describeWait } from "../../../shared/jobs/view/describe.ts";
import type { JobView } from "../../../shared/jobs/view/schema.ts";
import { duration } from "../../../shared/runtime/format.ts";
import type { ThrottleView } from "../../../shared/throttle/budget/control-schema.ts";
import { rate, sentence } from "./format.ts";

export function isActive({ state }: JobView): boolean {
  return state === "queued" || state === "running";
}

/** From 0 to 1, where there is an estimate. That leaves out cascades, and so can be passed. */
export function fractionOf({ counts, total, shards }: JobView): number | undefined {
  if (shards.open === 0) return 1;
  return total === undefined || counts.scanned > total ? undefined : counts.scanned / (total || 1);
}

export function timeLeft(job: JobView): string | undefined {
  const left = (job.total ?? 0) - job.counts.scanned;
  return job.perSecond && left > 0 && !["paused", "daily"].includes(job.waiting?.reason ?? "")
    ? duration((1000 * left) / job.perSecond)
    : undefined;
}

/** What the whole fleet is held by, if it is below its rate. */
export function restraintOf({ paused, current }: ThrottleView): string | undefined {
  if (paused) return "Stopped by the throttle's switch";
  const now = `${rate(current.writesPerSecond)} for now`;
  if (current.limitedBy === "overload") return `Backing off from an overloaded database: ${now}`;
  return current.limitedBy && `Ramping up, to spare the database: ${now}`;
}

export function holdOf(job: JobView, throttle: ThrottleView | undefined): string | undefined {
  if (job.waiting) return sentence(describeWait(job.waiting));
  if (job.state === "queued") return "Waiting for a worker";
  if (job.state !== "running" || !throttle) return undefined;
  const { leased, writesPerSecond } = throttle.current;
  const own = typeof job.spec.rate === "number" ? job.spec.rate : Infinity;
  if (own < writesPerSecond) return `Held to its rate of ${rate(own)}`;
  if (leased < 0.95 * writesPerSecond) return undefined;
  return restraintOf(throttle) ?? `Sharing the budget of ${rate(writesPerSecond)}, all in use`;
}
