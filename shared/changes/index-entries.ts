/** An entity's index entries and their size, by Google's rules for storage. */
import type { Index } from "../datastore/calls/index-yaml.ts";
import { leavesOf } from "../datastore/values/leaves.ts";
import type { Entity, Value } from "../datastore/wire/messages.ts";
import { KEY_PROPERTY, kindOf } from "../datastore/wire/names.ts";
import { valueOrder } from "../datastore/wire/order.ts";
import { entityBytes, keyBytes, textBytes, valueBytes } from "../datastore/wire/size.ts";
import { keyValue } from "../datastore/wire/values.ts";
import { sum } from "../throttle/budget/shares.ts";

const ENTRY_BYTES = 32;
/** Every property has an ascending index and a descending one. */
const DIRECTIONS = 2;

export interface Entries {
  entries: number;
  bytes: number;
}

export interface PropertyEntries extends Entries {
  /** The distinct ones that are indexed. */
  values: Value[];
  /** In the entity itself. */
  dataBytes: number;
}

export interface EntityEntries {
  entity: Entity;
  dataBytes: number;
  properties: Map<string, PropertyEntries>;
  /** In the order of the indexes. */
  composites: Entries[];
  /** What the limit of 20,000 counts: indexed values, and composite entries. */
  limited: number;
}

export function entriesOf(entity: Entity, indexes: Index[]): EntityEntries {
  const base = keyBytes(entity.key) + ENTRY_BYTES;
  const properties = new Map<string, PropertyEntries>();
  const seen = new Set<string>();
  for (const { property, value, indexed } of leavesOf(entity.properties)) {
    const name = textBytes(property);
    const own = properties.get(property) ?? { values: [], entries: 0, bytes: 0, dataBytes: name };
    properties.set(property, own);
    own.dataBytes += valueBytes(value);
    const id = indexed && `${name}:${property}${valueOrder(value)}`;
    if (!id || seen.has(id)) continue;
    seen.add(id);
    own.values.push(value);
    own.entries += DIRECTIONS;
    own.bytes += DIRECTIONS * (base + textBytes(kindOf(entity.key)) + name + valueBytes(value));
  }

  const composites = indexes.map(({ ancestor, columns }): Entries => {
    const { key } = entity;
    const lists = columns.map(({ name }) =>
      name === KEY_PROPERTY ? [keyValue(key)] : (properties.get(name)?.values ?? []),
    );
    if (ancestor)
      lists.push(key.path.map((_, i) => keyValue({ ...key, path: key.path.slice(0, i + 1) })));
    // One for each way to take a value from every list.
    const entries = lists.reduce((product, { length }) => product * length, 1);
    const meanBytes = lists.map((values) => sum(values.map(valueBytes)) / (values.length || 1));
    return { entries, bytes: entries * (base + sum(meanBytes)) };
  });
  const limited = seen.size + sum(composites.map(({ entries }) => entries));
  return { entity, dataBytes: entityBytes(entity), properties, composites, limited };
}
