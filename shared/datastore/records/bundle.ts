/** A list that a page stores in its own commit, of any size, for the price of a write or a few. */
import { deflateRawSync, inflateRawSync } from "node:zlib";
import pMap from "p-map";
import * as z from "zod";
import { isObject } from "../../input/json.ts";
import { StatusError } from "../../runtime/status.ts";
import { chunks, MAX_IN, PARALLEL_QUERIES, queryAnyOf } from "../calls/any-of.ts";
import { type Database, guard } from "../calls/database.ts";
import { KEYS_ONLY } from "../wire/filters.ts";
import type { EntityResult, Key, Mutation, Query } from "../wire/messages.ts";
import { OWN_NAMESPACE } from "../wire/names.ts";
import { arrayValue, stringValue } from "../wire/values.ts";
import { RecordKind } from "./record.ts";

/** Leaves room in a 1 MiB entity for 5,000 marks. */
const PART_LENGTH = 600_000;
const MARKS_A_QUERY = 1000;

const headSchema = z.object({ data: z.string(), parts: z.number(), marks: z.array(z.string()) });
export const PARTS = new RecordKind("Part", z.string());

export interface Bundle<T> {
  name: string;
  items: T[];
  /** The record itself, whose version and time are those of the page's commit. */
  row: EntityResult;
}

/** Items are JSON, and may hold keys and entities in wire form. */
export class BundleKind<T> {
  readonly kind: string;
  readonly #heads: RecordKind<z.infer<typeof headSchema>>;

  constructor(kind: string) {
    this.kind = kind;
    this.#heads = new RecordKind(kind, headSchema, ({ marks }) => ({
      marks: arrayValue(marks.map(stringValue)),
    }));
  }

  /** `marks` are indexed, so that a query can find the bundle by any of them. */
  insert(db: Database, name: string, items: T[], marks: string[] = []): Mutation[] {
    const packed = deflateRawSync(JSON.stringify(items, spell), { level: 1 }).toString("base64");
    const [data = "", ...parts] = Array.from(
      { length: Math.ceil(packed.length / PART_LENGTH) },
      (_, i) => packed.slice(i * PART_LENGTH, (i + 1) * PART_LENGTH),
    );
    return [
      this.#heads.insert(this.#heads.key(db, name), { data, parts: parts.length, marks }),
      ...parts.map((part, i) => PARTS.insert(PARTS.key(db, this.#partName(name, i)), part)),
    ];
  }

  /** Fails its commit if another has deleted it first. */
  delete(db: Database, { name, row }: Bundle<T>): Mutation[] {
    return [
      { delete: row.entity.key, ...guard(row.version) },
      ...this.#partKeys(db, name, row).map((key) => ({ delete: key })),
    ];
  }

  async get(db: Database, name: string): Promise<Bundle<T> | undefined> {
    const [row] = await db.lookup([this.#heads.key(db, name)]);
    return row && this.open(db, row);
  }

  async open(db: Database, row: EntityResult): Promise<Bundle<T>> {
    const { data, parts } = this.#heads.read(row).value;
    const name = row.entity.key.path[0]?.name ?? "";
    const rest = await PARTS.getAll(db, this.#partKeys(db, name, row));
    if (rest.length < parts)
      throw new StatusError("DATA_LOSS", `a part of the ${this.kind} record "${name}" was deleted`);
    const packed = Buffer.from(data + rest.map(({ value }) => value).join(""), "base64");
    return { name, row, items: JSON.parse(inflateRawSync(packed).toString(), unspell) };
  }

  /** Those of `marks` that some bundle has. */
  async marked(db: Database, marks: string[]): Promise<Set<string>> {
    const wanted = new Set(marks);
    const found = await this.#find(db, marks, {}, (row) =>
      this.#heads.read(row).value.marks.filter((mark) => wanted.has(mark)),
    );
    return new Set(found);
  }

  /** The names of the bundles that have any of `marks`. */
  async namesWith(db: Database, marks: string[]): Promise<Set<string>> {
    return new Set(
      await this.#find(db, marks, KEYS_ONLY, ({ entity }) => [entity.key.path[0]?.name ?? ""]),
    );
  }

  async #find(
    db: Database,
    marks: string[],
    query: Query,
    pick: (row: EntityResult) => string[],
  ): Promise<string[]> {
    const [home, kind] = [db.partition(OWN_NAMESPACE), [{ name: this.kind }]];
    const search = async (some: string[]): Promise<string[]> => {
      for (let limit = MARKS_A_QUERY; ; limit *= 8) {
        const rows = await queryAnyOf(
          db,
          home,
          { ...query, kind },
          ["marks", some.map(stringValue)],
          limit,
        );
        if (rows.length < limit) return rows.flatMap(pick);
      }
    };
    return (await pMap(chunks(marks, MAX_IN), search, { concurrency: PARALLEL_QUERIES })).flat();
  }

  #partKeys(db: Database, name: string, row: EntityResult): Key[] {
    return Array.from({ length: this.#heads.read(row).value.parts }, (_, i) =>
      PARTS.key(db, this.#partName(name, i)),
    );
  }

  #partName(name: string, part: number): string {
    // A name starts with its job's id, by which a job's parts of one kind are found.
    return `${name.replace(".", `.${this.kind}.`)}.${part}`;
  }
}

/** JSON has no bytes, NaN, infinities or -0. A property may be named `valueType`, but never holds bare text. */
function spell(_name: string, value: unknown): unknown {
  if (!isObject(value)) return value;
  if (value.valueType === "blobValue" && value.blobValue instanceof Uint8Array)
    return { ...value, blobValue: Buffer.from(value.blobValue).toString("base64") };
  if (value.valueType !== "doubleValue") return value;
  return {
    ...value,
    doubleValue: Object.is(value.doubleValue, -0) ? "-0" : String(value.doubleValue),
  };
}

function unspell(_name: string, value: unknown): unknown {
  if (!isObject(value)) return value;
  if (value.valueType === "blobValue")
    return { ...value, blobValue: Buffer.from(String(value.blobValue), "base64") };
  return value.valueType === "doubleValue"
    ? { ...value, doubleValue: Number(value.doubleValue) }
    : value;
}
