import type { UpkeepClient } from "../../client/client.ts";
import { chunks } from "../../datastore/calls/any-of.ts";
import { pathFromJson } from "../../datastore/values/key-json.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { isObject, type Json, show } from "../../input/json.ts";
import { hasStatus, invalid } from "../../runtime/status.ts";
import { idsIn, type Made } from "./entities.ts";

const MAX_REMEMBERED = 100_000;
/** Small enough that large targets fit in an answer. */
const KEYS_A_LOOKUP = 50;

/** Turns the values of reference columns into the keys of entities that exist. */
export class References {
  readonly #client: UpkeepClient;
  readonly #kinds: [property: string, kind: string][];
  readonly #isComing: (key: Json[]) => boolean;
  /** By a value, the key that it means. */
  readonly #targets = new Map<string, Promise<Json[] | undefined>>();

  /** `isComing` says whether the file itself has the entity. */
  constructor(
    client: UpkeepClient,
    kinds: Record<string, string>,
    isComing: (key: Json[]) => boolean,
  ) {
    this.#client = client;
    this.#kinds = Object.entries(kinds);
    this.#isComing = isComing;
  }

  /** Looks up the targets of entities of one namespace, and gives what resolves each. That throws for a missing target. */
  async prepare(all: Made[]): Promise<(made: Made) => Made> {
    if (this.#kinds.length === 0) return (made) => made;
    if (this.#targets.size > MAX_REMEMBERED) this.#targets.clear();
    const namespace = all[0]?.namespace;
    const idOf = (kind: string, value: Json): string =>
      `${namespace}/${kind.length}/${kind}${JSON.stringify(value)}`;
    const wanted = new Map<string, { kind: string; value: Json }>();
    for (const { kind, value: values } of all.flatMap((made) => this.#columnsOf(made)))
      for (const value of [values].flat()) wanted.set(idOf(kind, value), { kind, value });

    // What is remembered is a copy, since a cell may be a slice that holds a long piece of the file.
    const fresh = [...wanted]
      .filter(([id]) => !this.#targets.has(id))
      .map(([id, { kind, value }]) => ({ id, keys: keysFor(kind, structuredClone(value)) }));
    const existing = this.#existing(
      namespace,
      fresh.flatMap(({ keys }) => keys),
    );
    for (const { id, keys } of fresh)
      this.#targets.set(
        id,
        existing.then((found) => keys.find((key) => found.has(key))),
      );
    const targets = new Map(
      await Promise.all(
        [...wanted.keys()].map(async (id) => [id, await this.#targets.get(id)] as const),
      ),
    );

    return (made) => {
      const properties = { ...made.entity.properties };
      for (const { property, kind, value } of this.#columnsOf(made)) {
        const resolve = (each: Json): Json => {
          const $key = targets.get(idOf(kind, each));
          if ($key || each === null) return $key ? { $key } : null;
          throw invalid(`${property}: there is no ${kind} ${show(each)}`);
        };
        properties[property] = Array.isArray(value) ? value.map(resolve) : resolve(value);
      }
      return { ...made, entity: { ...made.entity, properties } };
    };
  }

  async #existing(namespace: string | undefined, keys: Json[][]): Promise<Set<Json[]>> {
    const found = new Set(keys.filter(this.#isComing));
    for (const some of chunks(
      keys.filter((key) => !found.has(key)),
      20 * KEYS_A_LOOKUP,
    )) {
      const exists = await this.#lookup(namespace, some);
      for (const [i, key] of some.entries()) if (exists[i]) found.add(key);
    }
    return found;
  }

  async #lookup(namespace: string | undefined, keys: Json[][]): Promise<boolean[]> {
    try {
      return (await this.#client.entities.lookup({ namespace, keys, select: [KEY_PROPERTY] })).map(
        Boolean,
      );
    } catch (error) {
      if (!hasStatus(error, "OUT_OF_RANGE") || keys.length <= KEYS_A_LOOKUP) throw error;
      const found: boolean[] = [];
      for (const some of chunks(keys, KEYS_A_LOOKUP))
        found.push(...(await this.#lookup(namespace, some)));
      return found;
    }
  }

  #columnsOf({
    entity: { properties },
    exact,
  }: Made): { property: string; kind: string; value: Json }[] {
    return this.#kinds.flatMap(([property, kind]) =>
      !exact && Object.hasOwn(properties, property)
        ? { property, kind, value: properties[property] ?? null }
        : [],
    );
  }
}

/** The keys that a value may mean. One that could not be stored is none. */
function keysFor(kind: string, value: Json): Json[][] {
  const tagged =
    isObject(value) && !Array.isArray(value) && Array.isArray(value.$key)
      ? [value.$key]
      : undefined;
  return (tagged ?? idsIn(value).map((id) => [kind, id])).filter((key) => {
    try {
      return pathFromJson(key).at(-1)?.kind === kind;
    } catch {
      return false;
    }
  });
}
