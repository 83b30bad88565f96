import { z } from "zod";
import { parseTime } from "../../datastore/time.ts";
import type { EntityResult } from "../../datastore/wire.ts";
import { durationMs, durationSchema } from "../../input/duration.ts";
import { checked, numeric, validate } from "../../input/validate.ts";
import { sumAt } from "../../jobs/findings.ts";
import { deciding, type Operation, type Setting, type Work, workOn } from "../../jobs/operation.ts";
import { invalid } from "../../runtime/status.ts";
import { soleLeaf } from "../../selection/conditions.ts";
import { propertyOrParentSchema, propertySchema } from "../../selection/schema.ts";
import { selectionSource } from "../../selection/selection-source.ts";
import { Selector } from "../../selection/selector.ts";
import {
  roughlyBefore,
  roughlyFrom,
  timeFormatSchema,
  timeIn,
} from "../../selection/time-format.ts";
import { withDependants } from "../cascade/index.ts";
import { checkUnprotected, deleting } from "../deleting.ts";
import { scopeFields, sourceOf } from "../scope.ts";
import { Aggregated } from "./aggregated.ts";
import { keepNewest } from "./keep-newest.ts";

export const pruneSchema = z.strictObject({
  ...scopeFields,
  property: propertySchema,
  olderThan: durationSchema.optional(),
  before: checked(z.string(), parseTime).optional(),
  keepNewest: numeric(z.int().min(1)).optional(),
  per: propertyOrParentSchema.optional(),
  format: timeFormatSchema.default("timestamp"),
  cascade: z.boolean().optional(),
});
type Spec = z.infer<typeof pruneSchema>;

export const prune: Operation = {
  worker: "delete-worker",
  schema: pruneSchema,
  prepare(given, setting) {
    const spec = validate(pruneSchema, given);
    checkUnprotected(setting.config, [spec.kind]);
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
    const work =
      spec.keepNewest === undefined
        ? byAge(spec, setting)
        : keepNewest(spec, spec.keepNewest, setting);
    const aggregated = new Aggregated(setting);
    const roots = deciding(work, (decide) => aggregated.holdingBack(decide, false));
    const all = withDependants(roots, spec, setting, (decide) =>
      aggregated.holdingBack(decide, true),
    );
    return {
      ...deciding(all, (decide) => aggregated.archiving(decide, spec)),
      reachedMs: work.reachedMs,
      open: (db) => aggregated.checkConfig(spec).then(() => all.open(db)),
    };
  },
  report: (findings) =>
    sumAt(findings, "heldBack") > 0 ? { heldBack: sumAt(findings, "heldBack") } : undefined,
};

function byAge(spec: Spec, setting: Setting): Work {
  const { property, format, before, olderThan = "0s" } = spec;
  const cutoff =
    before === undefined
      ? BigInt(Math.floor(setting.startedAtMs) - durationMs(olderThan)) * 1000n
      : parseTime(before);
  const { resumeFromMs } = setting;
  const bounds = [
    roughlyBefore(format, property, cutoff),
    ...(resumeFromMs === undefined
      ? []
      : [roughlyFrom(format, property, BigInt(resumeFromMs) * 1000n)]),
  ];
  const source = sourceOf(spec, setting, (home) =>
    selectionSource(new Selector(spec, home, bounds)),
  );
  const isOld = (row: EntityResult): boolean =>
    source.matches(row) &&
    (timeIn(format, soleLeaf(row.entity, property)?.value) ?? cutoff) < cutoff;
  // A scan crosses all deleted rows anyway, and a fixed cutoff is scheduled only for late rows.
  const advances = before === undefined && !spec.scan;
  return {
    ...workOn(source, deleting(isOld)),
    reachedMs: (findings) =>
      advances && sumAt(findings, "heldBack") === 0 ? Number(cutoff / 1000n) : undefined,
  };
}
