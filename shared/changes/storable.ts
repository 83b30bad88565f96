/** An entity's index flags as they will be stored, and the limits that it must keep. */

import { withIndexing } from "../datastore/values/index-flags.ts";
import { mapElements } from "../datastore/values/paths.ts";
import type { Entity, Properties, Value } from "../datastore/wire/messages.ts";
import {
  bytesIfTooLongToIndex,
  entityBytes,
  MAX_DEPTH,
  MAX_ENTITY_BYTES,
} from "../datastore/wire/size.ts";
import { show } from "../input/json.ts";
import { invalid } from "../runtime/status.ts";
import type { KindSettings } from "./settings.ts";

export function storable(
  { key, properties: given }: Entity,
  { unindexed }: KindSettings,
): { properties: Properties; tooLong: string[] } {
  const tooLong = new Set<string>();
  const visit = (name: string, value: Value, hidden: boolean, depth: number): Value => {
    const excluded = hidden || Boolean(value.excludeFromIndexes);
    if (value.valueType === "arrayValue")
      return mapElements(value, (element) => visit(name, element, excluded, depth));
    if (value.valueType === "entityValue") {
      if (depth >= MAX_DEPTH) throw invalid(`${show(name)} is nested more than ${MAX_DEPTH} deep`);
      return {
        ...value,
        entityValue: {
          ...value.entityValue,
          properties: members(`${name}.`, value.entityValue.properties, excluded, depth + 1),
        },
      };
    }
    if (excluded || !bytesIfTooLongToIndex(value)) return value;
    tooLong.add(name);
    return { ...value, excludeFromIndexes: true };
  };
  const members = (
    prefix: string,
    properties: Properties,
    hidden: boolean,
    depth: number,
  ): Properties =>
    Object.fromEntries(
      Object.entries(properties).map(([name, value]) => [
        name,
        visit(prefix + name, value, hidden, depth),
      ]),
    );

  const properties = members(
    "",
    unindexed.reduce((flagged, path) => withIndexing(flagged, path, false), given),
    false,
    0,
  );
  checkSize({ key, properties });
  return { properties, tooLong: [...tooLong] };
}

export function checkSize(entity: Entity): void {
  const bytes = entityBytes(entity);
  if (bytes > MAX_ENTITY_BYTES)
    throw invalid(`the entity has ${bytes} bytes, and Datastore takes at most ${MAX_ENTITY_BYTES}`);
}
