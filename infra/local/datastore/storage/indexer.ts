import { hash } from "node:crypto";
import type { Index } from "../../../../shared/datastore/calls/index-yaml.ts";
import { leavesOf } from "../../../../shared/datastore/values/leaves.ts";
import type { Entity, Key } from "../../../../shared/datastore/wire/messages.ts";
import { KEY_PROPERTY, kindOf } from "../../../../shared/datastore/wire/names.ts";
import {
  bytesOrder,
  keyOrder,
  partitionOrder,
  pathOrder,
  textOrder,
  valueOrder,
} from "../../../../shared/datastore/wire/order.ts";
import { MAX_COMPOSITE_BYTES, MAX_INDEX_ENTRIES } from "../../../../shared/datastore/wire/size.ts";
import { keyValue } from "../../../../shared/datastore/wire/values.ts";
import { invalid } from "../../../../shared/runtime/status.ts";
import {
  compositePrefix,
  type IndexRow,
  invert,
  kindPrefix,
  propertyPrefix,
} from "./index-rows.ts";

/** One entity in this many has a `__scatter__` value. */
const SCATTER_ONE_IN = 128;
/** Embedded entities that are used as maps have no end of property names. */
const MAX_PREFIXES = 1000;

/** Works out the index rows of one kind's entities in one partition. It spells each index's prefix once. */
export class Indexer {
  readonly #example: Key;
  readonly #partitionLength: number;
  readonly #kindIndex: string;
  readonly #composites: [index: Index, prefix: string][];
  readonly #propertyIndexes = new Map<string, string>();

  constructor(example: Key, composites: Index[]) {
    const partition = partitionOrder(example.partitionId);
    this.#example = example;
    this.#partitionLength = partition.length;
    this.#kindIndex = kindPrefix(example.partitionId, kindOf(example));
    this.#composites = composites
      .filter(({ kind }) => kind === kindOf(example))
      .map((index) => [index, compositePrefix(index) + partition]);
  }

  serves(key: Key): boolean {
    const [own, other] = [this.#example.partitionId, key.partitionId];
    return (
      kindOf(key) === kindOf(this.#example) &&
      own.namespaceId === other.namespaceId &&
      own.databaseId === other.databaseId &&
      own.projectId === other.projectId
    );
  }

  /** `order` is the `keyOrder` of the entity's key, here and below. */
  allRows(entity: Entity, order: string): IndexRow[] {
    const rest = order.slice(this.#partitionLength);
    const rows = this.valueRows(entity, order);
    rows.push({ index: this.#kindIndex, rest });
    const md5 = hash("md5", Buffer.from(rest, "latin1"));
    if (Number.parseInt(md5.slice(0, 4), 16) % SCATTER_ONE_IN === 0) {
      const index = this.#indexOf("__scatter__");
      rows.push({ index, rest: `3${textOrder(md5.slice(4, 12))}${rest}` });
    }
    return rows;
  }

  /** The rows that depend on the entity's properties. Throws if they are too many. */
  valueRows({ key, properties }: Entity, order: string): IndexRow[] {
    const suffix = order.slice(this.#partitionLength);
    const columns = new Map<string, string[]>();
    for (const { property, value, indexed } of leavesOf(properties)) {
      if (!indexed) continue;
      const values = columns.get(property);
      if (values) values.push(valueOrder(value));
      else columns.set(property, [valueOrder(value)]);
    }
    const rows: IndexRow[] = [];
    for (const [property, values] of columns) {
      const index = this.#indexOf(property);
      for (const value of distinct(values)) rows.push({ index, rest: value + suffix });
    }

    let compositeBytes = 0;
    for (const [{ ancestor, columns: shape }, index] of this.#composites) {
      columns.set(KEY_PROPERTY, [valueOrder(keyValue(key))]);
      let heads = ancestor
        ? key.path.map((_, i) => bytesOrder(pathOrder(key.path.slice(0, i + 1))))
        : [""];
      for (const { name, descending } of shape) {
        const values = distinct(columns.get(name) ?? []).map((value) =>
          descending ? invert(value) : value,
        );
        checkEntries(rows.length + heads.length * values.length);
        heads = heads.flatMap((head) => values.map((value) => head + value));
      }
      for (const head of heads) {
        rows.push({ index, rest: head + suffix });
        compositeBytes += head.length + suffix.length;
      }
    }
    checkEntries(rows.length);
    if (compositeBytes > MAX_COMPOSITE_BYTES) {
      throw invalid("The entity's composite index entries are larger than 2 MiB.");
    }
    return rows;
  }

  #indexOf(property: string): string {
    const known = this.#propertyIndexes.get(property);
    if (known) return known;
    const index = propertyPrefix(this.#example.partitionId, kindOf(this.#example), property);
    if (this.#propertyIndexes.size < MAX_PREFIXES) this.#propertyIndexes.set(property, index);
    return index;
  }
}

/** Every row that the entity has in an index. */
export function indexRows(entity: Entity, composites: Index[]): string[] {
  const rows = new Indexer(entity.key, composites).allRows(entity, keyOrder(entity.key));
  return rows.map(({ index, rest }) => index + rest);
}

function distinct(values: string[]): string[] {
  return values.length > 1 ? [...new Set(values)] : values;
}

function checkEntries(entries: number): void {
  if (entries > MAX_INDEX_ENTRIES) {
    throw invalid(
      `Too many indexed properties: an entity has at most ${MAX_INDEX_ENTRIES} index entries.`,
    );
  }
}
