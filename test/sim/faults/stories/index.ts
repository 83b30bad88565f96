import { aggregate } from "./aggregate.ts";
import { backfill, transform } from "./backfills.ts";
import { cascade } from "./cascade.ts";
import { copy, move, restore } from "./copies.ts";
import { deleteKeys, deleteSelection, pruneByAge, pruneByCount } from "./deletes.ts";
import { migrations } from "./migrations.ts";
import { adopt, audit } from "./readers.ts";
import { strict } from "./strict.ts";
import { writes } from "./writes.ts";

/** Each takes `(dice, namespace, nowMs)`, and gives its part of the `config` and how to `play` it. */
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
  writes,
  strict,
  copy,
  move,
  restore,
  migrations,
};
