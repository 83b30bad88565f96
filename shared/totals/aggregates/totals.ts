/**
 * An aggregate's rows as they are stored. A minimum cannot be taken back, so a total keeps a part
 * for each window that may yet be recomputed.
 */
import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import { RecordKind, type Stored } from "../../datastore/records/record.ts";
import type { Key, Mutation, Properties } from "../../datastore/wire/messages.ts";
import { arrayValue, stringValue } from "../../datastore/wire/values.ts";
import type { Json } from "../../input/json.ts";
import { digest } from "../../runtime/digest.ts";
import { measuredBy } from "./definition.ts";
import { amountOrder } from "./row-id.ts";
import type { Edition } from "./state.ts";
import { measure, merge, type Summary, summarySchema } from "./summary.ts";

/** The part for all that lies before the first window. The others go by their windows' starts. */
export const FINAL = "final";
/** The id of the total that counts every entity read, for comparing with the index. */
export const ENTITY_COUNT = "census";

const partsSchema = z.record(z.string(), summarySchema);
export type Parts = z.infer<typeof partsSchema>;

const totalSchema = z.object({
  bucket: z.number().optional(),
  group: z.array(z.json()),
  parts: partsSchema,
  /** Windows as a round has recomputed them so far. Readers do not see these. */
  staged: z.object({ round: z.string(), parts: partsSchema }).optional(),
  /** The one shard of a build that adds to it. */
  owner: z.string().optional(),
});
export type Total = z.infer<typeof totalSchema>;

export const TOTALS = new RecordKind("Total", totalSchema);
/** What a build's other shards have for a total. They never contend for it, and are merged in at the end. */
export const SUBTOTALS = new RecordKind("Subtotal", totalSchema);

export function addParts(a: Parts, b: Parts): Parts {
  return {
    ...a,
    ...Object.fromEntries(
      Object.entries(b).map(([part, summary]) => [part, merge(a[part], summary)]),
    ),
  };
}

export function sumOf({ parts }: Total): Summary {
  return Object.values(parts).reduce((sum, summary) => merge(sum, summary), merge());
}

export function idOf({ path }: Key): string {
  return path[0]?.name?.split(".")[1] ?? "";
}

/** One edition's totals, with the indexed columns that find them. */
export class Totals {
  readonly #db: Database;
  readonly #edition: Edition;
  readonly #records: RecordKind<Total>;
  readonly #measured: string[];

  constructor(db: Database, edition: Edition) {
    this.#db = db;
    this.#edition = edition;
    this.#measured = measuredBy(edition.definition);
    this.#records = new RecordKind(TOTALS.kind, totalSchema, (total, key) =>
      this.#columns(total, idOf(key)),
    );
  }

  key(id: string): Key {
    return TOTALS.key(this.#db, `${this.#edition.id}.${id}`);
  }

  async lookup(ids: string[]): Promise<(Stored<Total> | undefined)[]> {
    return (await this.#db.lookup(ids.map((id) => this.key(id)))).map(
      (row) => row && TOTALS.read(row),
    );
  }

  /** Fails its commit unless the total is still as `old`. */
  write(id: string, old: Stored<Total> | undefined, total: Total): Mutation {
    const [firstMs = Infinity] = this.#edition.starts;
    const parts: Parts = {};
    for (const [part, summary] of Object.entries(total.parts)) {
      const place = Number(part) >= firstMs ? part : FINAL;
      parts[place] = merge(parts[place], summary);
    }
    return old
      ? this.#records.replace(old, { ...total, parts })
      : this.#records.insert(this.key(id), { ...total, parts });
  }

  /** The equality that finds the totals with a part for this window. */
  inWindow(part: string): [string, string] {
    return ["marks", `${this.#edition.id}.${part}`];
  }

  /** The same for those that have this value for one of `groupBy`. */
  inGroup(place: number, value: Json): [string, string] {
    return ["marks", digest(this.#edition.id, place, value).slice(0, 20)];
  }

  /** The column that sorts rows by a measure. Each value is the edition's id, a dot and a `rank`. */
  columnOf(name: string): string {
    return `by:${name}`;
  }

  /** Null is the lowest. */
  rank(name: string, summary: Summary, id: string): string {
    const { value } = measure(
      summary,
      this.#edition.definition.measures[name] ?? ["count"],
      this.#measured,
    );
    return `${value === null ? "-" : amountOrder(value)}${id}`;
  }

  #columns(total: Total, id: string): Properties {
    const windows = Object.keys({ ...total.parts, ...total.staged?.parts }).filter(
      (part) => part !== FINAL,
    );
    const marks = [
      ...windows.map((part) => this.inWindow(part)),
      ...total.group.map((value, i) => this.inGroup(i, value)),
    ];
    const summary = sumOf(total);
    const ranked =
      id === ENTITY_COUNT || summary.count === 0
        ? []
        : Object.keys(this.#edition.definition.measures);
    return {
      marks: arrayValue(marks.map(([, mark]) => stringValue(mark))),
      ...Object.fromEntries(
        ranked.map((name) => [
          this.columnOf(name),
          stringValue(`${this.#edition.id}.${this.rank(name, summary, id)}`),
        ]),
      ),
    };
  }
}
