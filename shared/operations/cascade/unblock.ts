/** A page of a round: deletes the blocked entities that nothing keeps any longer. */
import type { Change } from "../../changes/change.ts";
import { isLocal, targetsOf } from "../../changes/references.ts";
import { Restrictions } from "../../changes/rules/restrict.ts";
import type { Gone } from "../../changes/rules/rule.ts";
import type { Reference } from "../../changes/settings.ts";
import type { EntityResult, Key } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { afterRules, type Decide, type JobContext, Overfull } from "../../jobs/operation.ts";
import { FAILURES, failuresOf } from "../../jobs/records/failures.ts";
import { narrowedTo, recordsOf } from "../../selection/ranges/range.ts";
import { MAX_PAGE_BYTES, type Segment } from "../../selection/sources/source.ts";
import { freedIn, isBlockedAs } from "./blocked.ts";

/** Entities that refer to each other in a circle can go only in one commit. Longer circles stay. */
const LONGEST_CIRCLE = 16;
const MAX_WALKED = 1000;
/** Of the segments in a shard's record. What finds no room there is left to the next round. */
const MAX_SEGMENTS = 100;

export class Unblocking {
  readonly #context: JobContext;
  readonly #restricting: Reference[];
  readonly #gone: Gone;

  constructor(context: JobContext, restricting: Reference[], gone: Gone) {
    this.#context = context;
    this.#restricting = restricting;
    this.#gone = gone;
  }

  decide(round: number): Decide {
    return async ({ keys, rows, rest }) => {
      const restrictions = new Restrictions(this.#context.db, this.#restricting, this.#gone);
      const own = await this.#blockedAmong(rows);
      const kept = await restrictions.refused(own.map(deleteOf));
      const suspects = own.filter((row) => kept.has(idOf(row)));
      const all = [...own, ...(await this.#circling(suspects, own, keys.length))];
      const refused = await restrictions.refused(all.map(deleteOf));
      const changes = all.filter((row) => !refused.has(idOf(row))).map(deleteOf);
      return afterRules({ changes, failures: [], skipped: 0, rest }, async (made) => {
        const freed = made.changes.flatMap(({ before }) => before ?? []);
        const room = Math.max(0, MAX_SEGMENTS - made.rest.length);
        return {
          ...made,
          rest: [...(await this.#nextLinks(freed, round)).slice(0, room), ...made.rest],
          findings: [...(made.findings ?? []), freedIn(round, freed.length)],
        };
      });
    };
  }

  async #blockedAmong(rows: EntityResult[]): Promise<EntityResult[]> {
    const { db, job } = this.#context;
    const records = await failuresOf(
      db,
      job,
      rows.map(({ entity }) => entity.key),
    );
    return rows.filter((row, i) => records[i] && isBlockedAs(records[i], row));
  }

  #targetsOf({ entity }: EntityResult): Key[] {
    return this.#restricting
      .filter(({ from }) => from === kindOf(entity.key))
      .flatMap((reference) => targetsOf(entity, reference))
      .filter((key) => isLocal(this.#context.db, key));
  }

  /** The blocked entities outside `page` on a way that leads from one of `suspects` back to one. */
  async #circling(
    suspects: EntityResult[],
    page: EntityResult[],
    size: number,
  ): Promise<EntityResult[]> {
    const seen = new Set(page.map(idOf));
    let walked: EntityResult[] = [];
    for (let [step, front] = [1, suspects]; step < LONGEST_CIRCLE && front.length > 0; step++) {
      const keys = unseen(
        front.flatMap((row) => this.#targetsOf(row)),
        seen,
      );
      const room = keys.slice(0, MAX_WALKED - walked.length);
      const rows = await this.#context.db.lookupUpTo(room, MAX_PAGE_BYTES);
      if (rows.length < keys.length && size > 1) throw new Overfull(size >> 1);
      front = await this.#blockedAmong(rows.filter((row) => row !== undefined));
      walked.push(...front);
    }

    const circling: EntityResult[] = [];
    const reached = new Set(suspects.map(idOf));
    for (;;) {
      const back = walked.filter((row) =>
        this.#targetsOf(row).some((key) => reached.has(keyOrder(key))),
      );
      if (back.length === 0) return circling;
      circling.push(...back);
      for (const row of back) reached.add(idOf(row));
      walked = walked.filter((row) => !reached.has(idOf(row)));
    }
  }

  /** What the freed entities kept is tried next, or a chain would take a round for each link. */
  async #nextLinks(freed: EntityResult[], round: number): Promise<Segment[]> {
    const { db, job } = this.#context;
    const keys = unseen(
      freed.flatMap((row) => this.#targetsOf(row)),
      new Set(freed.map(idOf)),
    );
    const all = { ...recordsOf(FAILURES.kind, job), tag: { round } };
    return (await failuresOf(db, job, keys)).flatMap((record) =>
      record?.value.blocked === undefined ? [] : narrowedTo(all, record.key),
    );
  }
}

function idOf({ entity }: EntityResult): string {
  return keyOrder(entity.key);
}

function deleteOf(row: EntityResult): Change {
  return { key: row.entity.key, before: row };
}

/** Each key that is not in `seen`, once. It adds them. */
function unseen(keys: Key[], seen: Set<string>): Key[] {
  return keys.filter((key) => !seen.has(keyOrder(key)) && seen.add(keyOrder(key)));
}
