import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import type { Bundle, BundleKind } from "../../datastore/records/bundle.ts";
import { StatusError } from "../../runtime/status.ts";
import { listedAfter, listedHead } from "./key-source.ts";
import { readRanges } from "./selection-source.ts";
import type { Segment } from "./source.ts";

const tagSchema = z.looseObject({ bundle: z.string().optional() }).default({});

export interface Items<T> {
  /** Absent if the first segment had none left. */
  bundle?: Bundle<T>;
  items: T[];
  /** What is left after the first `size` items. */
  after(size: number): Segment[];
  /** Holds only the first item. */
  head?: Segment;
}

/** Reads a range of bundles item by item. One that is partly read goes on as a list, with the range's tag. */
export class BundleReader<T> {
  readonly #kind: BundleKind<T>;
  #latest: Bundle<T> | undefined;

  constructor(kind: BundleKind<T>) {
    this.#kind = kind;
  }

  async next(db: Database, segments: Segment[], limit: number): Promise<Items<T>> {
    const [first, ...later] = segments;
    const tag = tagSchema.parse(first?.tag);
    if (first?.type !== "listed") {
      const records = await readRanges(db, segments, 1);
      const {
        rows: [row],
        rest,
      } = records.take(records.size);
      if (!row) return { items: [], after: () => rest };
      this.#latest = await this.#kind.open(db, row);
      const { name, items } = this.#latest;
      return this.next(
        db,
        [{ type: "listed", from: 0, to: items.length, tag: { ...tag, bundle: name } }, ...rest],
        limit,
      );
    }
    if (this.#latest?.name !== tag.bundle)
      this.#latest = await this.#kind.get(db, tag.bundle ?? "");
    const bundle = this.#latest;
    if (!bundle)
      throw new StatusError(
        "DATA_LOSS",
        `the ${this.#kind.kind} record "${tag.bundle}" was deleted`,
      );
    const items = bundle.items.slice(first.from, Math.min(first.to, first.from + limit));
    const after = (size: number): Segment[] => [...listedAfter(first, size), ...later];
    return { bundle, items, after, head: listedHead(first) };
  }
}
