/** The properties and types that a kind already has, as far as a sample shows them. */
import type { UpkeepClient } from "../../client/client.ts";
import type { EntityJson } from "../../datastore/values/entity-json.ts";
import { isObject, type Json, type JsonObject, show } from "../../input/json.ts";
import { hasStatus } from "../../runtime/status.ts";
import { isPlainObject } from "../typing/column.ts";

const SAMPLED = 100;
/** For a property that is too rare to be in the sample. */
const SAMPLED_BY_PROPERTY = 5;
const MAX_RARE_PROPERTIES = 50;
/** Embedded entities that are used as maps have no end of paths. */
const MAX_PATHS = 20_000;
const TAGS = new Map([
  ["$int", "integer"],
  ["$double", "double"],
  ["$timestamp", "timestamp"],
  ["$key", "key"],
  ["$blob", "blob"],
  ["$geo", "point"],
  ["$entity", "entity"],
]);

type Visit = (path: string, type: string) => void;

/** Null has no type. A list's elements are at `name[]`, and an embedded entity's members at `name.member`. */
function visitValue(path: string, json: Json, visit: Visit): void {
  if (json === null) return;
  if (typeof json === "number") visit(path, Number.isSafeInteger(json) ? "integer" : "double");
  else if (typeof json !== "object") visit(path, typeof json);
  else if (Array.isArray(json)) {
    visit(path, "list");
    for (const element of json) visitValue(`${path}[]`, element, visit);
  } else if ("$value" in json) visitValue(path, json.$value ?? null, visit);
  else {
    const tagged = TAGS.get(Object.keys(json)[0] ?? "");
    if (tagged) visit(path, tagged);
    else if (isPlainObject(json)) {
      visit(path, "entity");
      visitProperties(json, visit, `${path}.`);
    }
  }
}

function visitProperties(properties: JsonObject, visit: Visit, prefix = ""): void {
  for (const [name, json] of Object.entries(properties)) visitValue(prefix + name, json, visit);
}

/** Equal for `First Name`, `first_name` and `firstName`. A leading `_` and the sign of `-1` count. */
export function folded(name: string): string {
  return name
    .normalize("NFC")
    .trim()
    .toLowerCase()
    .replace(/(?<=[\p{L}\d])[\s_-]+(?=\p{L})|(?<=\p{L})[\s_-]+(?=\d)/gu, "");
}

export class StoredKind {
  /** How many entities were read. */
  reads = 0;
  /** How whole numbers name its entities, if the sample has just one way. */
  numbersAs: "ids" | "names" | undefined;
  readonly #client: UpkeepClient;
  readonly #selection: { kind: string; namespace: string };
  /** By path, how many values of each type it has. */
  readonly #types = new Map<string, Map<string, number>>();
  /** By a folded path, its spellings. */
  readonly #spellings = new Map<string, Set<string>>();
  readonly #told = new Set<string>();

  constructor(client: UpkeepClient, kind: string, namespace = "") {
    this.#client = client;
    this.#selection = { kind, namespace };
  }

  /** Reads the first entities, and some more for each of the `columns` that only others have. */
  async sample(columns: string[]): Promise<void> {
    const { entities, cursor } = await this.#client.entities.scan({
      ...this.#selection,
      limit: SAMPLED,
    });
    this.#learn(entities);
    const forms = new Set(entities.flatMap(({ key }) => numberAs(key.at(-1)) ?? []));
    if (forms.size === 1) [this.numbersAs] = forms;

    const unseen = new Set(columns.filter((name) => !this.#types.has(name)).map(folded));
    if (cursor === undefined || unseen.size === 0) return;
    const rare = (await this.#indexedProperties()).filter(
      (name) => unseen.has(folded(name)) && !this.#types.has(name),
    );
    for (const name of rare) this.#addSpelling(name);
    const answers = await Promise.all(
      rare.slice(0, MAX_RARE_PROPERTIES).map((name) =>
        // Nulls sort first, and say nothing of the type.
        this.#client.entities.query({
          ...this.#selection,
          orderBy: `-${name}`,
          limit: SAMPLED_BY_PROPERTY,
        }),
      ),
    ).catch((error) => {
      // A database in which the property's index is exempted has no such order.
      if (hasStatus(error, "FAILED_PRECONDITION")) return [];
      throw error;
    });
    for (const answer of answers) this.#learn(answer.entities);
  }

  /** The commonest first. */
  typesOf(path: string): string[] {
    return [...(this.#types.get(path) ?? [])].sort(([, m], [, n]) => n - m).map(([type]) => type);
  }

  /** The other ways in which the kind spells a name that it does not have itself. */
  otherSpellings(path: string): string[] {
    const spellings = this.#spellings.get(folded(path));
    return !spellings || spellings.has(path) ? [] : [...spellings];
  }

  /** Says, once for each, what an entity would give the kind a second type or spelling of. */
  check(properties: JsonObject, skipped: object, note: (line: string) => void): void {
    if (this.#spellings.size === 0) return;
    const visit: Visit = (path, type) => {
      const types = this.#types.get(path);
      if (types?.has(type) || this.#told.size >= MAX_PATHS) return;
      const id = types ? `${type} ${path}` : ` ${path}`;
      if (this.#told.has(id)) return;
      this.#told.add(id);
      const others = this.otherSpellings(path);
      if (types)
        note(
          `${show(path)} gets the type ${type}, but the kind has ${this.typesOf(path).join(" and ")} there. A query for one type does not find the other.`,
        );
      else if (others.length > 0)
        note(
          `${show(path)} becomes a second property, beside the kind's ${others.map(show).join(" and ")}.`,
        );
    };
    for (const [name, json] of Object.entries(properties))
      if (!Object.hasOwn(skipped, name)) visitValue(name, json, visit);
  }

  async #indexedProperties(): Promise<string[]> {
    const { kind, namespace } = this.#selection;
    const { kinds } = await this.#client.listKinds(namespace || undefined);
    return kinds.find(({ name }) => name === kind)?.properties ?? [];
  }

  #addSpelling(path: string): void {
    this.#spellings.set(folded(path), (this.#spellings.get(folded(path)) ?? new Set()).add(path));
  }

  #learn(entities: EntityJson[]): void {
    this.reads += entities.length;
    for (const { properties } of entities) {
      for (const name of Object.keys(properties)) this.#addSpelling(name);
      visitProperties(properties, (path, type) => {
        if (!this.#types.has(path)) {
          if (this.#types.size >= MAX_PATHS) return;
          this.#addSpelling(path);
        }
        const counts = this.#types.get(path) ?? new Map<string, number>();
        this.#types.set(path, counts.set(type, (counts.get(type) ?? 0) + 1));
      });
    }
  }
}

function numberAs(id: Json | undefined): "ids" | "names" | undefined {
  if (typeof id === "number" || isObject(id)) return "ids";
  return /^(0|-?[1-9]\d{0,18})$/.test(String(id)) ? "names" : undefined;
}
