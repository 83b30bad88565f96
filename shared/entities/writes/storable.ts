/** A write's properties with the index flags that they will be stored with: what is too long to index is unindexed. */

import { checkLimits } from "../../changes/rules/limits.ts";
import { withUnindexed } from "../../changes/rules/unindexed.ts";
import type { KindSettings } from "../../changes/settings.ts";
import { mapElements, mapProperties } from "../../datastore/values/containers.ts";
import type { Entity, Properties, Value } from "../../datastore/wire/messages.ts";
import { bytesIfTooLongToIndex } from "../../datastore/wire/size.ts";

export function storable(
  { key, properties: given }: Entity,
  settings: KindSettings,
): { properties: Properties; tooLong: string[] } {
  const tooLong = new Set<string>();
  const visit = (name: string, value: Value, hidden: boolean): Value => {
    const excluded = hidden || Boolean(value.excludeFromIndexes);
    if (value.valueType === "arrayValue")
      return mapElements(value, (element) => visit(name, element, excluded));
    if (value.valueType === "entityValue") {
      return {
        ...value,
        entityValue: {
          ...value.entityValue,
          properties: members(`${name}.`, value.entityValue.properties, excluded),
        },
      };
    }
    if (excluded || !bytesIfTooLongToIndex(value)) return value;
    tooLong.add(name);
    return { ...value, excludeFromIndexes: true };
  };
  const members = (prefix: string, properties: Properties, hidden: boolean): Properties =>
    mapProperties(properties, (value, name) => visit(prefix + name, value, hidden));

  const properties = members("", withUnindexed(given, settings), false);
  checkLimits({ key, properties }, []);
  return { properties, tooLong: [...tooLong] };
}
