/** The columns that an export is asked for: properties, members of embedded entities, and those of referenced ones. */

import type { EntityView } from "../../entities/reads/view-schema.ts";
import { isObject, type Json } from "../../input/json.ts";
import { KEY_COLUMN } from "../cells.ts";

/** What to ask the functions for. Any part before a dot may be a reference. */
export function shapeFor(columns: string[]): { select: string[]; expand: string[] } {
  const heads = columns.flatMap((column) =>
    [...column.matchAll(/(?<=.)\./g)].map(({ index }) => column.slice(0, index)),
  );
  return { select: columns, expand: [...new Set(heads)] };
}

/** Undefined where there is nothing. Through a list it gives a list. */
export function valueAt(entity: EntityView, column: string): Json | undefined {
  if (column === KEY_COLUMN) return entity.key;
  const own = memberAt(entity.properties, column);
  for (const [head, targets] of Object.entries(own === undefined ? (entity.expanded ?? {}) : {})) {
    if (!column.startsWith(`${head}.`) || !targets) continue;
    const values = [targets].flat().flatMap((target) => {
      const value = target ? valueAt(target, column.slice(head.length + 1)) : undefined;
      return value === undefined ? [] : [value];
    });
    if (values.length > 0) return Array.isArray(targets) ? values.flat() : values[0];
  }
  return own;
}

function memberAt(json: Json | undefined, path: string): Json | undefined {
  if (Array.isArray(json)) {
    const members = json.flatMap((element) => memberAt(element, path) ?? []);
    return members.length > 0 ? members : undefined;
  }
  if (!isObject(json)) return undefined;
  if (Object.hasOwn(json, path)) return json[path];
  const wrapped =
    json.$value ??
    (isObject(json.$entity) && !Array.isArray(json.$entity) ? json.$entity.properties : undefined);
  if (wrapped) return memberAt(wrapped, path);
  const head = Object.keys(json).find((name) => path.startsWith(`${name}.`));
  return head === undefined ? undefined : memberAt(json[head], path.slice(head.length + 1));
}
