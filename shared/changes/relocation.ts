/** Where a copy puts an entity, and how the keys inside it follow. */
import { mapProperties } from "../datastore/values/containers.ts";
import type { Entity, Key, Partition, Properties, Value } from "../datastore/wire/messages.ts";
import { kindOf } from "../datastore/wire/names.ts";
import { keyOrder } from "../datastore/wire/order.ts";

type DatabaseName = Omit<Partition, "namespaceId">;

export interface Route {
  source: DatabaseName;
  target: DatabaseName;
  /** Without it, every namespace of the source is copied. */
  namespace?: string;
  toNamespace?: string;
  kind?: string;
  toKind?: string;
  /** The keys under a renamed one follow too. */
  descendants?: boolean;
}

/** A path in which the new name occurs more often than this is taken to have been renamed throughout. */
const MAX_AMBIGUOUS = 4;

export class Relocation {
  readonly #route: Route;

  constructor(route: Route) {
    this.#route = route;
  }

  /** The same key, if it does not point at the source. */
  key(key: Key): Key {
    const { source, target, namespace, toNamespace, kind, toKind, descendants } = this.#route;
    const { projectId, databaseId, namespaceId } = key.partitionId;
    if (projectId !== source.projectId || databaseId !== source.databaseId) return key;
    const isCopied = (namespace ?? namespaceId) === namespaceId;
    const isRenamed = isCopied && toKind !== undefined && (descendants || kindOf(key) === kind);
    return {
      partitionId: {
        projectId: target.projectId,
        databaseId: target.databaseId,
        namespaceId: (isCopied ? toNamespace : undefined) ?? namespaceId,
      },
      path: isRenamed
        ? key.path.map((each) => (each.kind === kind ? { ...each, kind: toKind } : each))
        : key.path,
    };
  }

  entity({ key, properties }: Entity): Entity {
    return { key: this.key(key), properties: this.#properties(properties) };
  }

  value(value: Value): Value {
    if (value.valueType === "keyValue") return { ...value, keyValue: this.key(value.keyValue) };
    if (value.valueType === "arrayValue")
      return {
        ...value,
        arrayValue: { values: value.arrayValue.values.map((v) => this.value(v)) },
      };
    if (value.valueType !== "entityValue") return value;
    const { key, properties } = value.entityValue;
    return {
      ...value,
      entityValue: { ...(key && { key: this.key(key) }), properties: this.#properties(properties) },
    };
  }

  /** The keys of the source whose copy would have this key. Where all namespaces go into one, it looks only in `among`. */
  originals(copy: Key, among = ""): Key[] {
    const { source, kind, toKind, toNamespace } = this.#route;
    const { namespace = toNamespace === undefined ? copy.partitionId.namespaceId : among } =
      this.#route;
    let paths: Key["path"][] = [[]];
    for (const each of copy.path) {
      const old = kind !== undefined && each.kind === toKind ? [{ ...each, kind }] : [];
      const choices = old.length > 0 && paths.length >= 2 ** MAX_AMBIGUOUS ? old : [...old, each];
      paths = paths.flatMap((path) => choices.map((choice) => [...path, choice]));
    }
    const partitionId = { ...source, namespaceId: namespace };
    return paths
      .map((path) => ({ partitionId, path }))
      .filter((key) => this.#covers(key) && keyOrder(this.key(key)) === keyOrder(copy));
  }

  #covers(key: Key): boolean {
    const { kind, descendants } = this.#route;
    if (kind === undefined) return true;
    return descendants ? key.path.some((each) => each.kind === kind) : kindOf(key) === kind;
  }

  #properties(properties: Properties): Properties {
    return mapProperties(properties, (value) => this.value(value));
  }
}
