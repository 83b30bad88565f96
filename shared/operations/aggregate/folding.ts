/** What a round's pages do to the totals. */

import type { Failure } from "../../changes/change.ts";
import { type Database, guard } from "../../datastore/calls/database.ts";
import type { Stored } from "../../datastore/records/record.ts";
import type { Entity, EntityResult, Key, Mutation, Value } from "../../datastore/wire/messages.ts";
import { type Decision, MAX_COMMIT_WRITES, Overfull } from "../../jobs/operation.ts";
import { sums } from "../../jobs/records/findings.ts";
import { digest } from "../../runtime/digest.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Taken } from "../../selection/sources/source.ts";
import { soleLeaf } from "../../selection/where/conditions.ts";
import { isUnsorted } from "../../selection/where/text-times.ts";
import { measuredBy } from "../../totals/aggregates/definition.ts";
import { Grouping, type Share } from "../../totals/aggregates/grouping.ts";
import type { Round } from "../../totals/aggregates/state.ts";
import { measure, merge, summaryOf } from "../../totals/aggregates/summary.ts";
import { windowFinder } from "../../totals/aggregates/timeline.ts";
import {
  addParts,
  ENTITY_COUNT,
  FINAL,
  idOf,
  SUBTOTALS,
  TOTALS,
  type Total,
  Totals,
} from "../../totals/aggregates/totals.ts";
import { TimeCheck } from "./time-check.ts";

/** How many totals a worker keeps, to spare reading again what it has just written. */
const MAX_KNOWN = 5000;

const SEEN: Share = { id: ENTITY_COUNT, group: [], summary: summaryOf([]) };

/** What a page adds, by total. */
export type Additions = Map<string, Total>;

type Written = Pick<Decision, "records" | "committed">;

function add(additions: Additions, id: string, total: Total): void {
  additions.set(id, { ...total, parts: addParts(additions.get(id)?.parts ?? {}, total.parts) });
}

function addShares(additions: Additions, shares: Share[], part: string): Additions {
  for (const { id, bucket, group, summary } of shares)
    add(additions, id, { bucket, group, parts: { [part]: summary } });
  return additions;
}

export class Folding {
  readonly round: Round;
  readonly #db: Database;
  readonly #totals: Totals;
  readonly #grouping: Grouping;
  readonly #check: TimeCheck;
  readonly #windowOf: (value: Value) => number | undefined;
  /** Whether a value lies at or after the round's position in the index. */
  readonly #isAhead: (value: Value) => boolean;
  readonly #known = new Map<string, Stored<Total> | undefined>();
  /** This shard's own subtotals, by their totals' ids. No other shard writes them. */
  readonly #subtotals = new Map<string, Stored<Total> | undefined>();
  #committed = true;
  #decidedAt: number | undefined;

  constructor(db: Database, round: Round) {
    const { definition, starts, untilMs } = round.edition;
    this.round = round;
    this.#db = db;
    this.#totals = new Totals(db, round.edition);
    this.#grouping = new Grouping(definition, db.partition(definition.namespace ?? ""));
    this.#check = new TimeCheck(db, definition);
    this.#windowOf = windowFinder(definition, starts);
    const beyond = windowFinder(definition, [untilMs]);
    this.#isAhead = (value) => beyond(value) !== undefined;
  }

  /** An entity whose time is a list has several places in the index, and is passed over. */
  readonly counts = (entity: Entity): boolean => {
    const { time } = this.round.edition.definition;
    return time === undefined || soleLeaf(entity, time) !== undefined;
  };

  fold(taken: Taken): { additions: Additions; decision: Decision } {
    const { keys, rows, rest } = taken;
    const additions: Additions = new Map();
    const failures: Failure[] = [];
    const judged: EntityResult[] = [];
    let all = merge();
    for (const [i, row] of rows.entries()) {
      const { entity } = row;
      const place = this.#grouping.indexedTime(entity);
      const [unsorted, ahead] = [isUnsorted(place), place !== undefined && this.#isAhead(place)];
      // No window holds unsorted text for good, so a build counts it once and no other round does.
      const isDue = unsorted ? this.round.build !== undefined : !ahead;
      if (isDue) judged.push(row);
      let shares: Share[] = [];
      try {
        if (isDue) shares = this.#grouping.sharesOf(entity);
      } catch (error) {
        if (!(error instanceof StatusError)) throw error;
        failures.push({ key: entity.key, cause: error.message });
      }
      if (additions.size + shares.length > MAX_COMMIT_WRITES) throw new Overfull(i);
      const part = String((place && this.#windowOf(place)) ?? FINAL);
      if (!ahead) addShares(additions, [SEEN], part);
      addShares(additions, shares, unsorted ? FINAL : part);
      all = merge(all, shares[0]?.summary);
    }
    const { definition } = this.round.edition;
    const leftOut = sums(
      Object.entries(definition.measures).map(([name, each]) => [
        ["leftOut", name],
        measure(all, each, measuredBy(definition)).leftOut,
      ]),
    );
    const findings = [leftOut, { warnings: this.#check.ofPage({ ...taken, rows: judged }) }];
    const skipped = keys.length - all.count - failures.length;
    return {
      additions,
      decision: { changes: [], counted: all.count, skipped, failures, rest, findings },
    };
  }

  /** Comes before each page. */
  turnPage(): void {
    if (!this.#committed || this.#known.size > MAX_KNOWN) this.#forget();
    [this.#committed, this.#decidedAt] = [false, undefined];
  }

  restore(shares: Share[], page: string): Promise<Written> {
    return this.write(addShares(new Map(), shares, FINAL), page, shares.length);
  }

  async write(additions: Additions, page: string, size: number): Promise<Written> {
    // Only a conflict has a page decided twice at one size.
    if (this.#decidedAt === size) this.#forget();
    this.#decidedAt = size;
    // The count of entities also shows that the edition is not blank.
    if (!additions.has(ENTITY_COUNT)) additions.set(ENTITY_COUNT, { group: [], parts: {} });
    const owner = this.round.build && digest(page.slice(0, page.lastIndexOf("."))).slice(0, 12);
    const entries = [...additions];
    const unknown = [...additions.keys()].filter((id) => !this.#known.has(id));
    const found = await this.#totals.lookup(unknown);
    for (const [i, id] of unknown.entries()) this.#known.set(id, found[i]);
    const olds = entries.map(([id]) => this.#known.get(id));
    const isOthers = (i: number): boolean =>
      Boolean(owner && olds[i] && olds[i].value.owner !== owner);
    const own = entries.flatMap(([id, total], i) => {
      const value = isOthers(i) ? undefined : { ...this.#added(olds[i], total), owner };
      return value ? { id, value, mutation: this.#totals.write(id, olds[i], value) } : [];
    });
    const aside = await this.#setAside(
      entries.filter((_, i) => isOthers(i)),
      owner,
    );
    const committed = (versions: Map<Mutation, string>): void => {
      for (const { id, value, mutation } of own)
        this.#known.set(id, {
          key: this.#totals.key(id),
          version: versions.get(mutation) ?? "",
          value,
        });
      for (const { id, ...subtotal } of aside) this.#subtotals.set(id, subtotal);
      this.#committed = true;
    };
    const subtotals = aside.map(({ key, value }) => SUBTOTALS.put(key, value));
    return { records: [...own.map(({ mutation }) => mutation), ...subtotals], committed };
  }

  /** The shard's subtotals, with the additions to totals that another shard owns. */
  async #setAside(
    entries: [string, Total][],
    owner: string | undefined,
  ): Promise<(Stored<Total> & { id: string })[]> {
    const keyOf = (id: string): Key => SUBTOTALS.key(this.#db, `${this.round.id}.${id}.${owner}`);
    const unknown = entries.map(([id]) => id).filter((id) => !this.#subtotals.has(id));
    const found = await this.#db.lookup(unknown.map(keyOf));
    for (const [i, id] of unknown.entries())
      this.#subtotals.set(id, found[i] && SUBTOTALS.read(found[i]));
    return entries.map(([id, total]) => ({
      id,
      key: keyOf(id),
      version: "",
      value: this.#added(this.#subtotals.get(id), total),
    }));
  }

  #forget(): void {
    this.#known.clear();
    this.#subtotals.clear();
  }

  async merge(rows: EntityResult[]): Promise<Mutation[]> {
    const additions: Additions = new Map();
    for (const row of rows) add(additions, idOf(row.entity.key), SUBTOTALS.read(row).value);
    const olds = await this.#totals.lookup([...additions.keys()]);
    return [
      ...[...additions].map(([id, total], i) =>
        this.#totals.write(id, olds[i], this.#added(olds[i], total)),
      ),
      ...rows.map(({ entity }) => ({ delete: entity.key })),
    ];
  }

  publish(rows: EntityResult[], part: string): Mutation[] {
    return rows.map((row) => {
      const old = TOTALS.read(row);
      const { [part]: fresh, ...others } = this.#staged(old);
      const { [part]: _, ...kept } = old.value.parts;
      const parts = fresh ? { ...kept, [part]: fresh } : kept;
      const staged =
        Object.keys(others).length > 0 ? { round: this.round.id, parts: others } : undefined;
      if (!staged && Object.keys(parts).length === 0)
        return { delete: old.key, ...guard(old.version) };
      return this.#totals.write(idOf(old.key), old, { ...old.value, parts, staged });
    });
  }

  /** What belongs to a stale window waits aside until all of that has been read. */
  #added(old: Stored<Total> | undefined, { bucket, group, parts }: Total): Total {
    const { id, edition } = this.round;
    const only = (stale: boolean) =>
      Object.fromEntries(
        Object.entries(parts).filter(([part]) => edition.stale.includes(Number(part)) === stale),
      );
    const staged = addParts(this.#staged(old), only(true));
    return {
      bucket,
      group,
      parts: addParts(old?.value.parts ?? {}, only(false)),
      staged: Object.keys(staged).length > 0 ? { round: id, parts: staged } : undefined,
    };
  }

  /** What an abandoned round staged is worthless. */
  #staged(total: Stored<Total> | undefined): Total["parts"] {
    return total?.value.staged?.round === this.round.id ? total.value.staged.parts : {};
  }
}
