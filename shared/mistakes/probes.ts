/** The small queries that look for a mistake. None needs a composite index, and they share one deadline. */
import type { Database } from "../datastore/calls/database.ts";
import { filter, KEYS_ONLY } from "../datastore/wire/filters.ts";
import type { Entity, Key, Query, Value } from "../datastore/wire/messages.ts";
import { isApplicationNamespace, isReservedKind, KEY_PROPERTY } from "../datastore/wire/names.ts";
import { bytesIfTooLongToIndex, entityBytes } from "../datastore/wire/size.ts";
import { keyValue } from "../datastore/wire/values.ts";
import { StatusError } from "../runtime/status.ts";
import { MAX_PAGE_BYTES } from "../selection/sources/source.ts";

/** A caller is waiting, and can do without the answer. */
const DEADLINE_MS = 5000;
const MAX_NAMES = 1000;
const MAX_SEEKS = 20;
const KEYS_A_SEEK = 50;

export class Probes {
  readonly db: Database;
  readonly #endMs: number;

  constructor(db: Database) {
    this.db = db;
    this.#endMs = db.clock.now() + DEADLINE_MS;
  }

  /** Without a kind, whether the namespace has anything. */
  async hasAny(namespace: string, kind?: string, ancestor?: Key["path"]): Promise<boolean> {
    const query = { ...KEYS_ONLY, ...ofKind(kind), filter: this.#under(namespace, ancestor) };
    return (await this.#read(namespace, query, 1)).length > 0;
  }

  first(namespace: string, kind: string, limit: number): Promise<Entity[]> {
    return this.#read(namespace, ofKind(kind), limit);
  }

  /**
   * The entity with the property's greatest value, and those on each side of `value` in its index.
   * They show a property or a type that is too rare for a sample.
   */
  async along(namespace: string, kind: string, name: string, value?: Value): Promise<Entity[]> {
    const by = (direction: "ASCENDING" | "DESCENDING"): Query => ({
      ...ofKind(kind),
      order: [{ property: { name }, direction }],
    });
    const queries = [by("DESCENDING")];
    if (value && !bytesIfTooLongToIndex(value))
      queries.push(
        { ...by("ASCENDING"), filter: filter(name, "GREATER_THAN_OR_EQUAL", value) },
        { ...by("DESCENDING"), filter: filter(name, "LESS_THAN", value) },
      );
    return (await Promise.all(queries.map((query) => this.#read(namespace, query, 1)))).flat();
  }

  /** Undefined where they cannot be listed. */
  async namespaces(): Promise<string[] | undefined> {
    const names = await this.#names("", "__namespace__");
    return names?.filter(isApplicationNamespace);
  }

  async kinds(namespace: string): Promise<string[]> {
    const names = (await this.#names(namespace, "__kind__")) ?? (await this.#seekKinds(namespace));
    return names.filter((name) => !isReservedKind(name));
  }

  /** Only those that are indexed, and none where they cannot be listed. */
  async properties(namespace: string, kind: string): Promise<string[]> {
    return (await this.#names(namespace, "__property__", [{ kind: "__kind__", name: kind }])) ?? [];
  }

  /** Google's Firestore emulator refuses these queries. They only improve a warning, so no error matters. */
  #names(namespace: string, kind: string, ancestor?: Key["path"]): Promise<string[] | undefined> {
    const query = { ...KEYS_ONLY, ...ofKind(kind), filter: this.#under(namespace, ancestor) };
    return this.#read(namespace, query, MAX_NAMES).then(
      // The default namespace has an id in place of a name.
      (entities) => entities.map(({ key }) => key.path.at(-1)?.name ?? ""),
      () => undefined,
    );
  }

  /** Keys sort by the kind of their root, so each query skips to the next such kind. */
  async #seekKinds(namespace: string): Promise<string[]> {
    const partitionId = this.db.partition(namespace);
    const kinds = new Set<string>();
    let query = KEYS_ONLY;
    for (let i = 0; i < MAX_SEEKS; i++) {
      const entities = await this.#read(namespace, query, KEYS_A_SEEK).catch(() => []);
      for (const { kind } of entities.flatMap(({ key }) => key.path)) kinds.add(kind);
      const root = entities[KEYS_A_SEEK - 1]?.key.path[0];
      if (!root) break;
      const next = keyValue({ partitionId, path: [{ kind: `${root.kind} `, id: "1" }] });
      query = { ...KEYS_ONLY, filter: filter(KEY_PROPERTY, "GREATER_THAN_OR_EQUAL", next) };
    }
    return [...kinds];
  }

  #under(namespace: string, path: Key["path"] | undefined): Query["filter"] {
    const partitionId = this.db.partition(namespace);
    return path && filter(KEY_PROPERTY, "HAS_ANCESTOR", keyValue({ partitionId, path }));
  }

  /** A batch can be short, and each one gets only the time that is left. */
  async #read(namespace: string, query: Query, limit: number): Promise<Entity[]> {
    const entities: Entity[] = [];
    let [startCursor, bytes] = [query.startCursor, 0];
    while (entities.length < limit && bytes < MAX_PAGE_BYTES) {
      const timeoutMs = Math.ceil(this.#endMs - this.db.clock.now());
      if (timeoutMs <= 0) throw new StatusError("DEADLINE_EXCEEDED", "it took too long");
      const rest = { ...query, startCursor, limit: { value: limit - entities.length } };
      const batch = await this.db
        .forQueries({ options: { timeoutMs } })
        .query(this.db.partition(namespace), rest);
      for (const { entity } of batch.rows) {
        entities.push(entity);
        bytes += entityBytes(entity);
      }
      if (batch.finished || batch.endCursor.length === 0) break;
      startCursor = batch.endCursor;
    }
    return entities;
  }
}

function ofKind(name: string | undefined): Query {
  return { kind: name === undefined ? [] : [{ name }] };
}
