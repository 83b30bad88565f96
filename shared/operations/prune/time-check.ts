/** What a prune warns of: the times that it passes over, and those that probably mean "never". */
import type { Database } from "../../datastore/calls/database.ts";
import type { Entity, Partition } from "../../datastore/wire/messages.ts";
import type { Decision } from "../../jobs/operation.ts";
import type { Warning } from "../../jobs/records/warnings.ts";
import type { Range } from "../../selection/ranges/range.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { TimeStretches } from "../../selection/ranges/time-stretches.ts";
import type { Taken } from "../../selection/sources/source.ts";
import { conditionFromJson, isRange, soleLeaf } from "../../selection/where/conditions.ts";
import type { Selection } from "../../selection/where/schema.ts";
import type { TimeReading } from "../../selection/where/time-format.ts";
import { type Verdict, verdictOn, YEAR_9999_MICROS } from "../../selection/where/time-verdict.ts";
import { survey } from "../common/survey.ts";
import {
  alongIndex,
  causeOf,
  sparingAdvice,
  warningOn,
  warningsIn,
} from "../common/time-warnings.ts";

const LEFT = "The prune leaves such entities alone.";
const ADVICE = {
  unreadable: `${LEFT} Check its format, or convert the values with a backfill.`,
  list: `${LEFT} It needs one time for each.`,
  unindexed: `${LEFT} To take them in, set scan: true (--scan).`,
  unit: `${LEFT} If these numbers are in the format's unit after all, set anyEpoch: true (--any-epoch).`,
};

export interface Checked extends Selection, TimeReading {
  property: string;
  dryRun?: boolean;
}

/** For one namespace. */
export class TimeCheck {
  readonly #spec: Checked;
  readonly #home: Partition;
  readonly #cutoff: bigint | undefined;
  readonly #selected: Selector;
  /** A range on the time excludes every value of another type, which is no reason to keep quiet about them. */
  readonly #selectedAtAnyTime: Selector;

  /** Without a `cutoff`, it is for `keepNewest`. */
  constructor(spec: Checked, home: Partition, cutoff: bigint | undefined) {
    this.#spec = spec;
    this.#home = home;
    this.#cutoff = cutoff;
    this.#selected = new Selector(spec, home);
    const where = spec.where?.filter((json) => {
      const condition = conditionFromJson(json, home);
      return condition.property !== spec.property || !isRange(condition);
    });
    this.#selectedAtAnyTime = new Selector({ ...spec, where }, home);
  }

  ofPage(taken: Taken, { changes }: Decision): Warning[] {
    const deleted = new Set(changes.map(({ before }) => before?.entity));
    return warningsIn(taken, this.#spec.property, (entity) =>
      this.#check(entity, deleted.has(entity), this.#spec.dryRun ?? false),
    );
  }

  /** For a prune that walks the index up to its cutoff: of the values that lie where it does not go. */
  ofForeign(db: Database): Promise<Warning[]> {
    return this.#survey(db, this.#stretches().foreign());
  }

  /** For the same prune: of the year 9999, which only a dry run has reason to mention. */
  ofLate(db: Database): Promise<Warning[]> {
    const isBeyond = this.#cutoff !== undefined && this.#cutoff < YEAR_9999_MICROS;
    return this.#survey(db, isBeyond ? this.#stretches().late() : []);
  }

  /** Without the job. No index shows an unindexed time, so the first entities of `byKey` are read for those. */
  async preview(db: Database, byKey: Range[]): Promise<Warning[]> {
    const stretches = this.#stretches();
    const isIndexed = (entity: Entity): boolean =>
      soleLeaf(entity, this.#spec.property)?.indexed ?? true;
    return [
      ...(await this.#survey(db, [
        ...stretches.early(),
        ...stretches.late(),
        ...stretches.foreign(),
      ])),
      ...(await survey(db, byKey, (entity) =>
        isIndexed(entity) ? undefined : this.#check(entity, undefined, true),
      )),
    ];
  }

  #stretches(): TimeStretches {
    const { kind, scan } = this.#spec;
    // Only a prune that walks the index on the time is sure to have the composite index for its conditions.
    const walks = this.#cutoff !== undefined && !scan;
    return new TimeStretches(walks ? this.#spec : { kind }, this.#home, this.#spec);
  }

  #survey(db: Database, ranges: Range[]): Promise<Warning[]> {
    const check = (entity: Entity): Warning | undefined => this.#check(entity, undefined, true);
    return survey(db, ranges, alongIndex(this.#spec.property, check));
  }

  /** `deleted` is undefined where no page has decided. */
  #check(entity: Entity, deleted: boolean | undefined, isTrial: boolean): Warning | undefined {
    const { property, format } = this.#spec;
    const verdict = verdictOn(entity, this.#spec);
    if (!verdict || verdict.type === "plain") return undefined;
    const isTime = "micros" in verdict || verdict.type === "unit";
    if (!(isTime ? this.#selected : this.#selectedAtAnyTime).matches(entity)) return undefined;
    const advice =
      "micros" in verdict ? this.#onNever(verdict, deleted, isTrial) : ADVICE[verdict.type];
    return advice === undefined
      ? undefined
      : warningOn(entity, verdict.value, causeOf(verdict, property, format), advice);
  }

  #onNever(
    verdict: Extract<Verdict, { micros: bigint }>,
    deleted: boolean | undefined,
    isTrial: boolean,
  ): string | undefined {
    const cutoff = this.#cutoff;
    const isLate = verdict.type === "late";
    const add = sparingAdvice(this.#spec, verdict);
    if (deleted ?? (cutoff === undefined ? !isLate : verdict.micros < cutoff))
      return `The prune takes such entities for old ones. To spare them, ${add}`;
    if (!isLate) return undefined;
    if (cutoff === undefined)
      return `The prune takes such entities for the newest, and keeps them in place of others. To spare them without counting them, ${add}`;
    return isTrial ? "The prune spares such entities, since they never get old." : undefined;
  }
}
