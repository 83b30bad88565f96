/** Which totals an entity adds to, and what. */
import * as z from "zod";
import { valueToJson } from "../../datastore/values/value-json.ts";
import type { Entity, Partition, Value } from "../../datastore/wire/messages.ts";
import { MAX_MICROS, MIN_MICROS } from "../../datastore/wire/time.ts";
import { numberOf } from "../../datastore/wire/values.ts";
import { readTime } from "../../input/time.ts";
import { invalid } from "../../runtime/status.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { soleLeaf } from "../../selection/where/conditions.ts";
import { combinations, valuesAt } from "../../selection/where/group-values.ts";
import { isUnsorted } from "../../selection/where/text-times.ts";
import { timeIn } from "../../selection/where/time-format.ts";
import { Buckets } from "./buckets.ts";
import { measuredBy } from "./definition.ts";
import { rowId } from "./row-id.ts";
import type { Definition } from "./settings.ts";
import { summaryOf, summarySchema } from "./summary.ts";

const MAX_GROUPS_EACH = 1000;
const MAX_GROUP_LENGTH = 10_000;

/** What some entities add to one total. */
export const shareSchema = z.object({
  id: z.string(),
  bucket: z.number().optional(),
  group: z.array(z.json()),
  summary: summarySchema,
});
export type Share = z.infer<typeof shareSchema>;

export class Grouping {
  readonly #definition: Definition;
  readonly #home: Partition;
  readonly #selector: Selector;
  readonly #buckets: Buckets;
  readonly #measured: string[];

  constructor(definition: Definition, home: Partition) {
    const { kind, where } = definition;
    this.#definition = definition;
    this.#home = home;
    this.#selector = new Selector({ kind, where, scan: true }, home);
    this.#buckets = new Buckets(definition);
    this.#measured = measuredBy(definition);
  }

  /** The value that puts an entity in a window. Without one, what it adds is final at once. */
  placeOf(entity: Entity): Value | undefined {
    const value = this.indexedTime(entity);
    return value && !isUnsorted(value) ? value : undefined;
  }

  /** An entity's value in the index on the time, if it has just one. */
  indexedTime(entity: Entity): Value | undefined {
    const { time } = this.#definition;
    const leaf = time === undefined ? undefined : soleLeaf(entity, time);
    return leaf?.indexed ? leaf.value : undefined;
  }

  /** None for an entity that is not the aggregate's. Throws a StatusError for one that is too much for it. */
  sharesOf(entity: Entity): Share[] {
    const atMs = this.#definition.time === undefined ? 0 : this.#timeOf(entity);
    if (atMs === undefined || !this.#selector.matches(entity)) return [];
    const groups = combinations(
      this.#definition.groupBy.map((property) => valuesAt(entity, property)),
      MAX_GROUPS_EACH,
    );
    if (!groups) throw invalid(`not counted: it is in more than ${MAX_GROUPS_EACH} groups`);
    const bucket = this.#buckets.startOf(atMs);
    const summary = summaryOf(
      this.#measured.map((property) => numberOf(soleLeaf(entity, property)?.value)),
    );
    return groups.map((values) => {
      const group = values.map((value) => valueToJson(value, this.#home));
      if (JSON.stringify(group).length > MAX_GROUP_LENGTH)
        throw invalid(`not counted: its group is over ${MAX_GROUP_LENGTH} characters long`);
      return { id: rowId(bucket, values), bucket, group, summary };
    });
  }

  #timeOf(entity: Entity): number | undefined {
    const value = this.indexedTime(entity);
    const micros = timeIn({ format: this.#definition.format ?? "timestamp" }, value);
    if (micros === undefined || micros < MIN_MICROS || micros > MAX_MICROS) return undefined;
    // A bare date is that day wherever the aggregate is.
    const written = value?.valueType === "stringValue" ? readTime(value.stringValue) : undefined;
    if (written?.upTo === "date") return this.#buckets.startOfDate(written.date);
    return Number((micros - MIN_MICROS) / 1000n + MIN_MICROS / 1000n);
  }
}
