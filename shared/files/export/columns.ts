/** The columns that an export is asked for: properties, members of embedded entities, and those of referenced ones. */

import { mapElements, mapMembers } from "../../datastore/values/containers.ts";
import { entityFromJson } from "../../datastore/values/entity-json.ts";
import { readAt } from "../../datastore/values/paths.ts";
import { valueToJson } from "../../datastore/values/value-json.ts";
import type { Partition, Value } from "../../datastore/wire/messages.ts";
import type { EntityView } from "../../entities/reads/view-schema.ts";
import type { Json } from "../../input/json.ts";
import { KEY_COLUMN } from "../cells.ts";

/** Stands for the entity's own partition, which its JSON leaves unsaid. A key that names another keeps naming it. */
const HOME: Partition = { projectId: "?", databaseId: "?", namespaceId: "-.own.namespace.-" };

/** What to ask the functions for. Any part before a dot may be a reference. */
export function shapeFor(columns: string[]): { select: string[]; expand: string[] } {
  const heads = columns.flatMap((column) =>
    [...column.matchAll(/(?<=.)\./g)].map(({ index }) => column.slice(0, index)),
  );
  return { select: columns, expand: [...new Set(heads)] };
}

/** Undefined where there is nothing. Through a list it gives a list. */
export function valuesOf(entity: EntityView, columns: string[]): (Json | undefined)[] {
  const { properties } = entityFromJson(entity, HOME, false);
  return columns.map((column) => {
    if (column === KEY_COLUMN) return entity.key;
    const own = readAt(properties, column);
    return own ? valueToJson(unflagged(own), HOME) : referencedValue(entity, column);
  });
}

function referencedValue({ expanded = {} }: EntityView, column: string): Json | undefined {
  for (const [head, targets] of Object.entries(expanded)) {
    if (!column.startsWith(`${head}.`) || !targets) continue;
    const values = [targets]
      .flat()
      .flatMap((target) => (target ? valuesOf(target, [column.slice(head.length + 1)]) : []))
      .filter((value) => value !== undefined);
    if (values.length > 0) return Array.isArray(targets) ? values.flat() : values[0];
  }
  return undefined;
}

/** An index flag is noise to a reader. A value with a meaning keeps it, since Datastore may refuse one without. */
function unflagged(value: Value): Value {
  if (value.meaning) return value;
  const plain = { ...value, excludeFromIndexes: false };
  if (plain.valueType === "arrayValue") return mapElements(plain, unflagged);
  return plain.valueType === "entityValue" ? mapMembers(plain, unflagged) : plain;
}
