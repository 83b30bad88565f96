/** The groups in each of which `keepNewest` keeps its number, within one namespace. */
import * as z from "zod";
import { valueFromJson, valueToJson } from "../../datastore/values/value-json.ts";
import type { Entity, Partition } from "../../datastore/wire/messages.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { pathOrder, valueOrder } from "../../datastore/wire/order.ts";
import { type Range, storedPathSchema } from "../../selection/ranges/range.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { timeSelector } from "../../selection/ranges/time-selector.ts";
import { soleLeaf } from "../../selection/where/conditions.ts";
import { PARENT, type Selection } from "../../selection/where/schema.ts";
import { type TimeReading, timeIn } from "../../selection/where/time-format.ts";
import { type Group, rankAt } from "./ranking.ts";

export interface Keeping extends Selection, TimeReading {
  property: string;
  per?: string;
}

/** A parent's path or a property's value. With neither, the group is the whole selection. */
export const groupNameSchema = z.object({
  parent: storedPathSchema.optional(),
  value: z.unknown().optional(),
});
export type GroupName = z.infer<typeof groupNameSchema>;

export class Groups {
  /** Reads each group's entities one after another, where it has a single range. */
  readonly selector: Selector;
  readonly #spec: Keeping;
  readonly #home: Partition;

  constructor(spec: Keeping, home: Partition) {
    this.#spec = spec;
    this.#home = home;
    this.selector = new Selector(spec, home, [], {
      orderBy: spec.per === PARENT ? KEY_PROPERTY : spec.per,
    });
  }

  /** Undefined for an entity that is never pruned, and is not counted among those kept. */
  place(entity: Entity): { name: GroupName; id: string; rank: string } | undefined {
    const { property, per, scan } = this.#spec;
    const time = soleLeaf(entity, property);
    const micros = scan || time?.indexed ? timeIn(this.#spec, time?.value) : undefined;
    if (micros === undefined || !this.selector.matches(entity)) return undefined;
    const rank = rankAt(micros, entity.key.path);
    const leaf = per === undefined ? undefined : soleLeaf(entity, per);
    let name: GroupName = {};
    if (per === PARENT) name = { parent: entity.key.path.slice(0, -1) };
    else if (leaf?.indexed)
      name = { value: valueToJson({ ...leaf.value, meaning: 0 }, this.#home) };
    else if (per !== undefined) return undefined;
    return { name, id: this.idOf(name), rank };
  }

  idOf({ parent, value }: GroupName): string {
    const own =
      value === undefined ? pathOrder(parent ?? []) : valueOrder(valueFromJson(value, this.#home));
    return `${this.#home.namespaceId}/${own}`;
  }

  /** Whether a group lies wholly between two entities that one query returned. */
  isBetween(name: GroupName, ends: Entity[]): boolean {
    const { per } = this.#spec;
    if (per === undefined || this.selector.ranges().length > 1) return false;
    return ends.every((end) => {
      if (name.parent) return !pathOrder(end.key.path).startsWith(pathOrder(name.parent));
      const leaf = soleLeaf(end, per);
      return leaf && valueOrder(leaf.value) !== valueOrder(valueFromJson(name.value, this.#home));
    });
  }

  group(name: GroupName): Group {
    const { kind, per, scan, where = [], ancestor } = this.#spec;
    const id = this.idOf(name);
    const rankOf = (entity: Entity): string | undefined => {
      const place = this.place(entity);
      return place?.id === id ? place.rank : undefined;
    };
    if (per !== undefined && name.parent?.length !== 0) {
      const range: Range = {
        type: "range",
        namespace: this.#home.namespaceId,
        kind,
        ancestor: name.parent,
        equals: name.parent ? [] : [[per, z.json().parse(name.value)]],
        property: KEY_PROPERTY,
      };
      return { ranges: [range], rankOf };
    }
    const whole: Group = {
      ranges: this.selector.ranges(),
      counts: (entity, range) => this.selector.counts(entity, range),
      rankOf,
    };
    if (per !== undefined || scan || where.length > 0 || ancestor !== undefined) return whole;
    const between: Group["between"] = (from, before) =>
      timeSelector({ kind }, this.#home, this.#spec, from, before).ranges();
    return { ...whole, between };
  }
}
