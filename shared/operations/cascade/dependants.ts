/** Reads what depends on the keys of a cascade's deletion log, and says what should become of it. */

import { cleared, targetsOf } from "../../changes/references.ts";
import type { Reference } from "../../changes/settings.ts";
import type { Database } from "../../datastore/calls/database.ts";
import type { Bundle } from "../../datastore/records/bundle.ts";
import { pathToJson } from "../../datastore/values/key-json.ts";
import type { EntityResult, Key } from "../../datastore/wire/messages.ts";
import { isReservedKind, KEY_PROPERTY, kindOf } from "../../datastore/wire/names.ts";
import { compare, keyOrder } from "../../datastore/wire/order.ts";
import { show } from "../../input/json.ts";
import { realRunAdds } from "../../jobs/dry-run.ts";
import type { Decide, Decision, JobContext } from "../../jobs/operation.ts";
import { unfailed } from "../../jobs/records/failures.ts";
import { narrowedTo, type Range } from "../../selection/ranges/range.ts";
import { keyPage } from "../../selection/sources/key-source.ts";
import { readRanges } from "../../selection/sources/selection-source.ts";
import { emptyPage, type Page, type Segment, type Taken } from "../../selection/sources/source.ts";
import { DELETION_LOG, type Deleted, type Lead } from "./deletion-log.ts";
import { leftAfter, search } from "./search.ts";

export class Dependants {
  readonly #context: JobContext;
  readonly #references: Reference[];
  readonly #dryRun: boolean;
  #latest: Bundle<Deleted> | undefined;

  constructor(context: JobContext, references: Reference[], dryRun: boolean) {
    this.#context = context;
    // Those that restrict others go first, since they may then stand in nobody's way.
    const restricts = ({ from }: Reference): number =>
      Number(references.some((each) => each.from === from && each.onDelete === "restrict"));
    this.#references = references.toSorted((a, b) => restricts(b) - restricts(a));
    this.#dryRun = dryRun;
  }

  /** The segments with the deletion log's first record replaced by its leads. */
  async expand(db: Database, segments: Segment[], again: boolean): Promise<Segment[]> {
    const page = await readRanges(db, segments, 1);
    const {
      rows: [row],
      rest,
    } = page.take(page.size);
    if (!row) return rest;
    const bundle = await DELETION_LOG.open(db, row);
    this.#latest = bundle;
    // Nothing that restricts was there a moment ago, when the keys were deleted.
    const followed = this.#references.filter(({ onDelete }) => again || onDelete !== "restrict");
    const leads = [...followed, undefined].map((reference): Segment & { type: "listed" } => ({
      type: "listed",
      from: 0,
      to: targetsIn(bundle, reference).length,
      tag: {
        record: bundle.name,
        again,
        reference: reference && { from: reference.from, property: reference.property },
      },
    }));
    return [...leads.filter(({ to }) => to > 0), ...rest];
  }

  async read(
    db: Database,
    segments: Segment[],
    lead: Lead,
    limit: number,
  ): Promise<Page & { decide: Decide }> {
    const [first, ...later] = segments;
    if (this.#latest?.name !== lead.record) this.#latest = await DELETION_LOG.get(db, lead.record);
    const reference = this.#references.find(
      ({ from, property }) => from === lead.reference?.from && property === lead.reference.property,
    );
    // The config may have changed since the lead was made.
    const targets =
      this.#latest && (reference || !lead.reference) ? targetsIn(this.#latest, reference) : [];
    let [page, searchReads] = [emptyPage(later), 0];
    if (first?.type === "range" && targets.length > 0) page = await readRanges(db, segments, limit);
    if (first?.type === "listed" && targets.length > 0) {
      const readsBefore = db.billed.reads;
      const adjacent = this.#latest?.items.every((item) => item.adjacent) ?? false;
      const found = await search(
        db,
        targets.slice(first.from, first.to),
        reference,
        limit,
        adjacent,
      );
      searchReads = db.billed.reads - readsBefore;
      const keys = found.flatMap((each) => each.keys ?? []);
      page = await keyPage(db, keys, (size) => [
        ...leftAfter(first, found, size, reference),
        ...later,
      ]);
      page.head = () => keys[0] && { ...rangeOfKey(keys[0]), tag: first.tag };
    }
    const decide: Decide = async (taken) => {
      const { reads, ...decision } = await this.#decide(taken, targets, reference, lead.again);
      // The real run also checks the targets, and searches once more in its last pass.
      return {
        ...decision,
        findings: this.#dryRun ? [realRunAdds({ reads: reads + searchReads })] : [],
      };
    };
    return { ...page, decide };
  }

  async #decide(
    { rows, rest }: Taken,
    targets: Key[],
    reference: Reference | undefined,
    again: boolean,
  ): Promise<Decision & { reads: number }> {
    const { db, job } = this.#context;
    const deleted = new Set(targets.map(keyOrder));
    const distinct = [...new Map(rows.map((row) => [keyOrder(row.entity.key), row])).values()];
    const linked = distinct
      .filter(({ entity }) => !isReservedKind(kindOf(entity.key)))
      .map((row) => ({
        key: row.entity.key,
        row,
        to: pointedAt(row, reference).filter((key) => deleted.has(keyOrder(key))),
      }));
    const involved = [
      ...new Map(linked.flatMap(({ to }) => to).map((key) => [keyOrder(key), key])).values(),
    ];
    // What the application has written anew under a deleted key is not the job's to orphan.
    const present = this.#dryRun ? [] : await db.lookup(involved);
    const gone = new Set(involved.filter((_, i) => !present[i]).map(keyOrder));
    const orphans = linked.filter(({ to }) => to.some((key) => gone.has(keyOrder(key))));

    const decision: Decision = { changes: [], failures: [], skipped: 0, rest };
    for (const { key, row, to } of again ? await unfailed(db, job, orphans) : orphans) {
      if (reference?.onDelete === "restrict") {
        const cause = `its ${show(reference.property)} came to refer to ${show(pathToJson(to[0]?.path ?? []))} while that was being deleted`;
        decision.failures.push({ key, cause });
      } else {
        const after =
          reference?.onDelete === "clear" ? cleared(row.entity, reference, gone) : undefined;
        decision.changes.push({ key, before: row, after });
      }
    }
    return { ...decision, reads: involved.length };
  }
}

function rangeOfKey(key: Key): Range {
  const namespace = key.partitionId.namespaceId;
  return narrowedTo(
    { type: "range", namespace, kind: kindOf(key), equals: [], property: KEY_PROPERTY },
    key,
  );
}

/** In key order. For descent, none is under another. */
function targetsIn({ items }: Bundle<Deleted>, reference: Reference | undefined): Key[] {
  const keys = items
    .filter(({ key, covered }) => (reference ? kindOf(key) === reference.to : !covered))
    .map(({ key }) => ({ key, order: keyOrder(key) }));
  let outer: string | undefined;
  const isOutermost = ({ order }: { order: string }): boolean => {
    if (!reference && outer !== undefined && order.startsWith(outer)) return false;
    outer = order;
    return true;
  };
  return keys
    .sort((a, b) => compare(a.order, b.order))
    .filter(isOutermost)
    .map(({ key }) => key);
}

function pointedAt({ entity }: EntityResult, reference: Reference | undefined): Key[] {
  if (reference) return targetsOf(entity, reference);
  return entity.key.path
    .slice(1)
    .map((_, i) => ({ ...entity.key, path: entity.key.path.slice(0, i + 1) }));
}
