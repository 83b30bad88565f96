/** The parts of the index on a time in which doubtful values lie. No two of one list overlap. */
import type { Partition, Value } from "../../datastore/wire/messages.ts";
import { MAX_MICROS } from "../../datastore/wire/time.ts";
import * as values from "../../datastore/wire/values.ts";
import { conditionFromJson } from "../where/conditions.ts";
import type { Selection } from "../where/schema.ts";
import { ALL_TEXT, conditionsOf, spansBetween, type TextSpan } from "../where/text-times.ts";
import { PLAUSIBLE, type TimeFormat, UNIT_MICROS } from "../where/time-format.ts";
import { YEAR_2_MICROS, YEAR_9999_MICROS } from "../where/time-verdict.ts";
import { boundAt, type Range } from "./range.ts";
import { Selector } from "./selector.ts";
import { timeSelector } from "./time-selector.ts";

/** With more combinations of equalities than this, the whole kind's index is looked at. */
const MAX_COMBINATIONS = 8;
const SECOND_MICROS = 1_000_000n;
const EARLY_CUTS = [
  YEAR_2_MICROS,
  -SECOND_MICROS,
  SECOND_MICROS,
  BigInt(PLAUSIBLE.from) * SECOND_MICROS,
];

/** Both ends are included. */
type Stretch = [from: Value, to?: Value];

const BOOLEANS: Stretch = [values.booleanValue(false), values.booleanValue(true)];

export class TimeStretches {
  readonly #selection: Selection;
  readonly #home: Partition;
  readonly #time: { property: string; format: TimeFormat };

  /** The index must serve the selection's equalities and ancestor together with a range on the time. */
  constructor(
    { kind, ancestor, where = [] }: Selection,
    home: Partition,
    time: { property: string; format: TimeFormat },
  ) {
    this.#home = home;
    this.#time = time;
    const others = where.filter((json) => conditionFromJson(json, home).property !== time.property);
    const narrow = { kind, ancestor, where: others };
    const ranges = this.#selector(narrow, ALL_TEXT).ranges();
    const isServed = ranges.length <= MAX_COMBINATIONS && ranges[0]?.property === time.property;
    this.#selection = isServed ? narrow : { kind };
  }

  /** Where other types and smaller units lie. A walk along the format's own times never gets there. */
  foreign(): Range[] {
    return this.#rangesOf(foreignTo(this.#time.format));
  }

  /** Where the times before 1980 lie, which are seldom meant as times. For text, only the year 1 and zero. */
  early(): Range[] {
    if (this.#time.format === "iso-string")
      return this.#texts(spansBetween("1969-12-31", "1970-01-02"));
    return EARLY_CUTS.flatMap((micros, i) => this.#between(EARLY_CUTS[i - 1], micros));
  }

  /** Where the year 9999 lies. */
  late(): Range[] {
    const { format } = this.#time;
    if (format === "iso-string") return this.#texts([["9999", "999:"]]);
    // No timestamp can spell the year 10000, so that format's stretch needs its last instant as an end.
    return format === "timestamp"
      ? this.#rangesOf([[values.timeValue(YEAR_9999_MICROS), values.timeValue(MAX_MICROS)]])
      : this.#between(YEAR_9999_MICROS, MAX_MICROS + 1n);
  }

  /** Where text lies that does not sort by its date, other than that which begins with another year than `date`. */
  unsorted(date: string): Range[] {
    return this.#texts(spansBetween(date, date));
  }

  #rangesOf(stretches: Stretch[]): Range[] {
    const whole = this.#texts([ALL_TEXT]);
    return stretches.flatMap(([from, to]) =>
      whole.map((range) => ({
        ...range,
        lower: boundAt(from, true, this.#home),
        upper: to && boundAt(to, true, this.#home),
      })),
    );
  }

  #selector(selection: Selection, span: TextSpan): Selector {
    return new Selector(selection, this.#home, conditionsOf(this.#time.property, span));
  }

  #texts(spans: TextSpan[]): Range[] {
    return spans.flatMap((span) => this.#selector(this.#selection, span).ranges());
  }

  #between(fromMicros: bigint | undefined, beforeMicros: bigint): Range[] {
    return timeSelector(this.#selection, this.#home, this.#time, fromMicros, beforeMicros).ranges();
  }
}

function foreignTo(format: TimeFormat): Stretch[] {
  // An index sorts integers among timestamps, and every other type but null after them.
  if (format === "timestamp") return [[values.integerValue(MAX_MICROS + 1n)]];
  if (format === "iso-string")
    return [
      [values.integerValue(values.MIN_INTEGER), values.integerValue(values.MAX_INTEGER)],
      BOOLEANS,
      [values.doubleValue(-Infinity)],
    ];
  // Timestamps lie among the microseconds.
  const scales = [1000n, 1_000_000n, 1_000_000_000n].filter(
    (perSecond) => perSecond > SECOND_MICROS / UNIT_MICROS[format],
  );
  const [least = 1n] = scales;
  return [
    ...scales.map(
      (perSecond): Stretch => [
        values.integerValue(BigInt(PLAUSIBLE.from) * perSecond),
        values.integerValue(BigInt(PLAUSIBLE.to) * perSecond),
      ],
    ),
    BOOLEANS,
    [values.stringValue(ALL_TEXT[0]), values.stringValue(ALL_TEXT[1])],
    [values.doubleValue(PLAUSIBLE.from * Number(least)), values.doubleValue(PLAUSIBLE.to * 1e9)],
  ];
}
