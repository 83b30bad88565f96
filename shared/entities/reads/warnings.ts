import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { describeWarnings } from "../../jobs/view/warnings.ts";
import { findMistakes } from "../../mistakes/find.ts";
import { usesOf } from "../../mistakes/subject.ts";
import type { Selection } from "../../selection/where/schema.ts";
import type { ReadServices } from "./present.ts";

/**
 * Why a query found nothing, or may have found everything. Applications query all day, so an answer
 * that gives no reason for doubt costs no further read, and a failed look is no error.
 */
export async function warningsOf(
  { db, config }: ReadServices,
  request: Selection & { orderBy?: string[] },
  found: boolean,
): Promise<string[] | undefined> {
  const { kind, namespace, ancestor, where, scan, orderBy = [] } = request;
  const sorts = orderBy
    .map((name) => name.replace(/^-/, ""))
    .filter((property) => property !== KEY_PROPERTY)
    .map((property) => ({
      property,
      ifAbsent: "A query leaves out the entities that lack what it is sorted by.",
      ifUnindexed:
        "A query that is sorted by it leaves such entities out. Index it with a backfill.",
    }));
  const subject = { kind, namespace, ancestor, where, scan, found, uses: found ? [] : sorts };
  if (found && !usesOf(subject, db.partition(namespace ?? "")).some(({ widens }) => widens))
    return undefined;
  const known = { kinds: Object.keys(config.kinds) };
  return describeWarnings(await findMistakes(db, subject, known).catch(() => []));
}
