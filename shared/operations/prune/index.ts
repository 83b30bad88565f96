import * as z from "zod";
import type { KindsConfig } from "../../changes/settings.ts";
import type { EntityResult } from "../../datastore/wire/messages.ts";
import { parseTime } from "../../datastore/wire/time.ts";
import { durationMs, durationSchema } from "../../input/duration.ts";
import { checked, numeric, validate } from "../../input/validate.ts";
import {
  type Configured,
  deciding,
  type JobContext,
  type Operation,
  type Work,
  workOn,
} from "../../jobs/operation.ts";
import { sumAt } from "../../jobs/records/findings.ts";
import { invalid } from "../../runtime/status.ts";
import { timeSelector } from "../../selection/ranges/time-selector.ts";
import { selectionSource } from "../../selection/sources/selection-source.ts";
import { soleLeaf } from "../../selection/where/conditions.ts";
import { propertyOrParentSchema, propertySchema } from "../../selection/where/schema.ts";
import { isEpoch, timeFormatSchema, timeIn } from "../../selection/where/time-format.ts";
import type { AggregatesConfig } from "../../totals/aggregates/settings.ts";
import { withDependants } from "../cascade/index.ts";
import { checkUnprotected, deleting } from "../common/deleting.ts";
import { scopeFields, sourceOf } from "../common/scope.ts";
import { Aggregated } from "./aggregated.ts";
import { keepNewest } from "./keep-newest.ts";
import { withWarnings } from "./with-warnings.ts";

export const pruneSchema = z.strictObject({
  ...scopeFields,
  property: propertySchema,
  olderThan: durationSchema.optional(),
  before: checked(z.string(), parseTime).optional(),
  keepNewest: numeric(z.int().min(1)).optional(),
  per: propertyOrParentSchema.optional(),
  format: timeFormatSchema.default("timestamp"),
  anyEpoch: z.boolean().optional(),
  cascade: z.boolean().optional(),
});
type Spec = z.infer<typeof pruneSchema>;

export const prune: Operation<Configured<KindsConfig & AggregatesConfig>> = {
  worker: "delete-worker",
  schema: pruneSchema,
  prepare(given, context) {
    const spec = validate(pruneSchema, given);
    checkUnprotected(context.config, [spec.kind]);
    if (
      [spec.olderThan, spec.before, spec.keepNewest].filter((field) => field !== undefined)
        .length !== 1
    ) {
      throw invalid(
        'a prune needs exactly one cutoff: olderThan, like "30d", before, like "2026-01-31T00:00:00Z", or keepNewest, like 100',
      );
    }
    if (spec.per !== undefined && spec.keepNewest === undefined)
      throw invalid("per: goes only with keepNewest");
    if (spec.anyEpoch && !isEpoch(spec.format))
      throw invalid('anyEpoch: goes only with the format "epoch-seconds" or "epoch-millis"');
    const cutoff = spec.keepNewest === undefined ? cutoffOf(spec, context) : undefined;
    const work =
      spec.keepNewest === undefined
        ? byAge(spec, context)
        : keepNewest(spec, spec.keepNewest, context);
    const aggregated = new Aggregated(context);
    const held = deciding(work, (decide) => aggregated.holdingBack(decide, false));
    const roots = withWarnings(held, spec, context, cutoff);
    const all = withDependants(roots, spec, context, (decide) =>
      aggregated.holdingBack(decide, true),
    );
    return {
      ...deciding(all, (decide) => aggregated.archiving(decide, spec)),
      reachedMs: work.reachedMs,
      preview: roots.preview,
      subjects: roots.subjects,
      open: (db) => aggregated.checkConfig(spec).then(() => all.open(db)),
    };
  },
  report: (findings) =>
    sumAt(findings, "heldBack") > 0 ? { heldBack: sumAt(findings, "heldBack") } : undefined,
};

function cutoffOf({ before, olderThan = "0s" }: Spec, { startedAtMs }: JobContext): bigint {
  return before === undefined
    ? BigInt(Math.floor(startedAtMs) - durationMs(olderThan)) * 1000n
    : parseTime(before);
}

function byAge(spec: Spec, context: JobContext): Work {
  const { property, before } = spec;
  const cutoff = cutoffOf(spec, context);
  const { resumeFromMs } = context;
  const fromMicros = resumeFromMs === undefined ? undefined : BigInt(resumeFromMs) * 1000n;
  const source = sourceOf(spec, context, (home) =>
    selectionSource(timeSelector(spec, home, spec, fromMicros, cutoff)),
  );
  const isOld = (row: EntityResult): boolean =>
    source.matches(row) && (timeIn(spec, soleLeaf(row.entity, property)?.value) ?? cutoff) < cutoff;
  // A scan crosses all deleted rows anyway, and a fixed cutoff is scheduled only for late rows.
  const advances = before === undefined && !spec.scan;
  return {
    ...workOn(source, deleting(isOld)),
    reachedMs: (findings) =>
      advances && sumAt(findings, "heldBack") === 0 ? Number(cutoff / 1000n) : undefined,
  };
}
