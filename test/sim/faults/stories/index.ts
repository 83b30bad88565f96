import { aggregate } from "./aggregate.ts";
import { backfill, transform } from "./backfills.ts";
import { cascade } from "./cascade.ts";
import { copy, move, restore } from "./copies.ts";
import { deleteKeys, deleteSelection } from "./deletes.ts";
import { diff } from "./diff.ts";
import { cleanup, doctor } from "./housekeeping.ts";
import { migrations } from "./migrations.ts";
import { pruneByAge, pruneByCount } from "./prunes.ts";
import { adopt, audit } from "./readers.ts";
import { rivals } from "./rivals.ts";
import { schedules } from "./schedules.ts";
import { daily, large } from "./sized.ts";
import { strict } from "./strict.ts";
import { timelessAggregate } from "./timeless.ts";
import { transfer } from "./transfer.ts";
import { upgrade } from "./upgrade.ts";
import { writes } from "./writes.ts";

/**
 * Each takes `(dice, namespace, nowMs, turn)`, where `turn` rises by one each time that the story
 * comes first. It gives how to `play` it, and may give its part of the `config` and the composite
 * `indexes` that it needs. One that plays `alone` may also set the `pageSize` and the `startMs`.
 */
export const STORIES = {
  deleteSelection,
  deleteKeys,
  cascade,
  pruneByAge,
  pruneByCount,
  backfill,
  transform,
  audit,
  adopt,
  aggregate,
  timelessAggregate,
  writes,
  strict,
  copy,
  move,
  restore,
  transfer,
  diff,
  migrations,
  schedules,
  rivals,
  large,
  daily,
  doctor,
  cleanup,
  upgrade,
};
