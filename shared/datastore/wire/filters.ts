import type { Filter, Operator, Query, Value } from "./messages.ts";
import { KEY_PROPERTY } from "./names.ts";

export const KEYS_ONLY: Query = { projection: [{ property: { name: KEY_PROPERTY } }] };

export function filter(name: string, op: Operator, value: Value): Filter {
  return { propertyFilter: { property: { name }, op, value } };
}

export function allOf(filters: Filter[]): Filter | undefined {
  return filters.length > 1 ? { compositeFilter: { op: "AND", filters } } : filters[0];
}
