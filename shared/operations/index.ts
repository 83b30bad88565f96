import { DRY_CLAIMS } from "../changes/rules/unique.ts";
import type { ChangesConfig } from "../changes/settings.ts";
import { doctor } from "../doctor/operation.ts";
import { PAYLOADS, RESULTS } from "../entities/writes/deferred.ts";
import type { Configured, Operation, Operations } from "../jobs/operation.ts";
import { withListKeys } from "../selection/where/request-keys.ts";
import type { AggregatesConfig } from "../totals/aggregates/settings.ts";
import { adopt } from "./adopt.ts";
import { aggregate } from "./aggregate/index.ts";
import { audit } from "./audit/index.ts";
import { backfill } from "./backfill/index.ts";
import type { TransformsConfig } from "./backfill/settings.ts";
import { DELETION_LOG } from "./cascade/deletion-log.ts";
import { MARKS } from "./common/marks.ts";
import { diff } from "./copy/diff.ts";
import { copy } from "./copy/index.ts";
import { type SourcesConfig, sourceNamed } from "./copy/settings.ts";
import { remove } from "./delete.ts";
import { prune } from "./prune/index.ts";
import { CUTOFFS } from "./prune/keep-newest.ts";
import { undo } from "./undo/index.ts";
import { RESTORED } from "./undo/restored.ts";
import { write } from "./write.ts";

type OperationsConfig = ChangesConfig & AggregatesConfig & TransformsConfig & SourcesConfig;

/** Every type of job. */
export const OPERATIONS: Record<string, Operation<Configured<OperationsConfig>>> = {
  delete: remove,
  prune,
  backfill,
  copy,
  diff,
  audit,
  aggregate,
  adopt,
  undo,
  write,
  doctor,
};

/** The same for the engine, which knows nothing of their settings. */
export function operationsWith(config: OperationsConfig): Operations {
  const entries = Object.entries(OPERATIONS).map(([type, operation]): [string, Operation] => [
    type,
    {
      ...operation,
      // A copy's keys are those of its source.
      normalize: (spec, db) =>
        withListKeys(spec, sourceNamed(config, spec.from) ?? db.partition("")),
      prepare: (spec, context) => operation.prepare(spec, { ...context, config }),
    },
  ]);
  return Object.fromEntries(entries);
}

/** The kinds of record that they store, which go when their job does. */
export const OPERATIONS_KINDS = [
  DELETION_LOG.kind,
  MARKS.kind,
  DRY_CLAIMS.kind,
  CUTOFFS.kind,
  RESTORED.kind,
  PAYLOADS.kind,
  RESULTS.kind,
];
