/** What a job or a query takes for granted about the data. */
import type { Database } from "../datastore/calls/database.ts";
import { pathFromJson } from "../datastore/values/key-json.ts";
import type { Key, Partition, Value } from "../datastore/wire/messages.ts";
import { KEY_PROPERTY } from "../datastore/wire/names.ts";
import { type Condition, conditionFromJson, isRange } from "../selection/where/conditions.ts";
import type { Selection } from "../selection/where/schema.ts";
import { typeOf } from "./types.ts";

export interface Subject extends Selection {
  allNamespaces?: boolean;
  /** The selection is already known to hold entities, so its kind and its ancestor are right. */
  found?: boolean;
  /** One of the keys that the job names in place of a selection. */
  key?: Key;
  /** Besides those of the conditions. */
  uses?: Use[];
  /** Whether the job may give entities this property, so that none need have it yet. */
  writes?(property: string): boolean;
  /** Where the entities are, if that may be another database or time than `db`. */
  databaseIn?(db: Database): Database;
}

/** One mention of a property. Each `if` field is whole sentences on what follows. */
export interface Use {
  property: string;
  ifAbsent: string;
  /** A correct job may find it nowhere, so only a very similar name is a reason to warn. */
  mayBeAbsent?: boolean;
  /** If entities have this name in its place, the job has been done before. */
  renamedTo?: string;
  /** The mistake would select more entities, not fewer. */
  widens?: boolean;
  /** Undefined if unindexed values serve as well. */
  ifUnindexed?: string;
  /** Undefined if any value will do. */
  needs?: Needs;
}

export interface Needs {
  /** Values of the types that will do. With none, any will but an embedded entity. */
  like: Value[];
  /** A list will not do. */
  single?: boolean;
  /** `like` is what the caller typed, and so may be a right value in the wrong type. */
  isTyped?: boolean;
  /** What is wanted, to follow "holds numbers, but". */
  but: string;
  ifOther: string;
}

export interface NamedKey {
  path: Key["path"];
  isAncestor?: boolean;
}

const NOTHING = "So the condition matches nothing.";
export const USE_SCAN = "To take them in, set scan: true (--scan).";

export function usesOf(subject: Subject, home: Partition): Use[] {
  const conditions = (subject.where ?? []).map((json) => conditionFromJson(json, home));
  return [
    ...conditions
      .filter(({ property }) => property !== KEY_PROPERTY)
      .map((condition) => useIn(condition, subject)),
    ...(subject.uses ?? []),
  ];
}

/** The keys at which, or under which, entities are expected. Of a list it gives the first. */
export function keysOf({ ancestor, key, where = [] }: Subject, home: Partition): NamedKey[] {
  const equal = where
    .map((json) => conditionFromJson(json, home))
    .filter(({ property, op }) => property === KEY_PROPERTY && (op === "=" || op === "in"))
    .flatMap(({ operands: [first] }) => (first?.valueType === "keyValue" ? first.keyValue : []));
  return [
    ...(ancestor === undefined ? [] : [{ path: pathFromJson(ancestor), isAncestor: true }]),
    ...equal,
    ...(key ? [key] : []),
  ];
}

function useIn(condition: Condition, { scan, writes }: Subject): Use {
  const { property, op, operands } = condition;
  if (op === "missing") {
    const ifAbsent = 'So "missing" matches every entity.';
    return { property, ifAbsent, widens: true, mayBeAbsent: writes?.(property) };
  }
  const widens = op === "!=" || op === "not-in";
  const like = operands.filter(({ valueType }) => valueType !== "nullValue");
  const but = `"${op}" compares it with ${[...new Set(like.map(typeOf))].join(" or ")}`;
  const ifOther = widens
    ? `Values of different types are never equal, so "${op}" matches every such entity.`
    : "The condition matches no such entity.";
  return {
    property,
    widens,
    ifAbsent: NOTHING,
    ifUnindexed: scan ? undefined : `The condition passes over such entities. ${USE_SCAN}`,
    // Any property may be compared with null.
    needs:
      like.length > 0
        ? { like, isTyped: true, single: isRange(condition), but, ifOther }
        : undefined,
  };
}
