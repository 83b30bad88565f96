import { doctor } from "../doctor/operation.ts";
import type { Operations } from "../jobs/operation.ts";
import { PAYLOADS, RESULTS } from "../writes/deferred.ts";
import { adopt } from "./adopt.ts";
import { aggregate } from "./aggregate/index.ts";
import { audit } from "./audit/index.ts";
import { backfill } from "./backfill/index.ts";
import { TRAIL } from "./cascade/trail.ts";
import { remove } from "./delete.ts";
import { MARKS } from "./marks.ts";
import { prune } from "./prune/index.ts";
import { CUTOFFS } from "./prune/keep-newest.ts";
import { RESTORED } from "./restored.ts";
import { undo } from "./undo.ts";
import { write } from "./write.ts";

/** Every type of job. */
export const OPERATIONS: Operations = {
  delete: remove,
  prune,
  backfill,
  audit,
  aggregate,
  adopt,
  undo,
  write,
  doctor,
};

/** The kinds of record that they store, which go when their job does. */
export const OPERATIONS_KINDS = [
  TRAIL.kind,
  MARKS.kind,
  CUTOFFS.kind,
  RESTORED.kind,
  PAYLOADS.kind,
  RESULTS.kind,
];
