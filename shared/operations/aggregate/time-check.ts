/** What an aggregate warns of: the entities that it leaves out for their time. */
import type { Database } from "../../datastore/calls/database.ts";
import type { Entity, Partition } from "../../datastore/wire/messages.ts";
import { MAX_MICROS, MIN_MICROS } from "../../datastore/wire/time.ts";
import { show } from "../../input/json.ts";
import type { Warning } from "../../jobs/records/warnings.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { TimeStretches } from "../../selection/ranges/time-stretches.ts";
import type { Taken } from "../../selection/sources/source.ts";
import { isUnsorted } from "../../selection/where/text-times.ts";
import { type Verdict, verdictOn } from "../../selection/where/time-verdict.ts";
import type { Definition } from "../../totals/aggregates/settings.ts";
import { survey } from "../common/survey.ts";
import { alongIndex, causeOf, warningOn, warningsIn } from "../common/time-warnings.ts";

const LEFT_OUT =
  "The aggregate leaves such entities out. Check its format, or correct the values and rebuild it (--rebuild).";
const ONLY_BUILT =
  "The aggregate counts such entities only when it is built or rebuilt (--rebuild), since this text does not sort by its date. Store new times in RFC 3339.";

export class TimeCheck {
  readonly #definition: Definition;
  readonly #home: Partition;
  readonly #selected: Selector;

  constructor(db: Database, definition: Definition) {
    const { kind, where, namespace = "" } = definition;
    this.#definition = definition;
    this.#home = db.partition(namespace);
    this.#selected = new Selector({ kind, where, scan: true }, this.#home);
  }

  ofPage(taken: Taken): Warning[] {
    const { time } = this.#definition;
    return time === undefined ? [] : warningsIn(taken, time, this.#check);
  }

  /** Of the values that a run does not read. One that `builds` reads all that are of the format's type. */
  async ofUnread(db: Database, builds: boolean, nowMs: number): Promise<Warning[]> {
    const { kind, time: property, format = "timestamp" } = this.#definition;
    if (property === undefined) return [];
    const stretches = new TimeStretches({ kind }, this.#home, { property, format });
    const today = new Date(nowMs).toISOString().slice(0, 10);
    const past = format === "iso-string" ? stretches.unsorted(today) : stretches.early();
    const ranges = [...stretches.foreign(), ...(builds ? [] : past)];
    return survey(db, ranges, alongIndex(property, this.#check));
  }

  readonly #check = (entity: Entity): Warning | undefined => {
    const { time: property, format = "timestamp" } = this.#definition;
    if (property === undefined) return undefined;
    const verdict = verdictOn(entity, { property, format });
    if (!verdict) return undefined;
    const { value } = verdict;
    const isRead =
      "micros" in verdict && verdict.micros >= MIN_MICROS && verdict.micros <= MAX_MICROS;
    if ((isRead && !isUnsorted(value)) || !this.#selected.matches(entity)) return undefined;
    if (isRead)
      return warningOn(
        entity,
        value,
        `${show(property)} does not begin like "2026-01-31"`,
        ONLY_BUILT,
      );
    const flaw: Verdict = "micros" in verdict ? { type: "unreadable", value } : verdict;
    return warningOn(entity, value, causeOf(flaw, property, format), LEFT_OUT);
  };
}
