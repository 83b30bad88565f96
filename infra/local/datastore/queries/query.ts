import { createHash } from "node:crypto";
import { leavesOf } from "../../../../shared/datastore/values/leaves.ts";
import type {
  EntityResult,
  Partition,
  Properties,
  Query,
  QueryBatch,
  Value,
} from "../../../../shared/datastore/wire/messages.ts";
import { partitionOrder, pathOrder, valueOrder } from "../../../../shared/datastore/wire/order.ts";
import { microsOf } from "../../../../shared/datastore/wire/time.ts";
import { integerValue } from "../../../../shared/datastore/wire/values.ts";
import { invalid } from "../../../../shared/runtime/status.ts";
import { type ByteReader, LAST } from "../storage/byte-store.ts";
import { readPath } from "../storage/index-rows.ts";
import { INDEX_VALUE } from "../storage/limits.ts";
import { SizeTotal } from "../storage/size-total.ts";
import type { Table } from "../storage/table.ts";
import { type Leg, legsOf } from "./index-choice.ts";
import { type Hit, scan } from "./index-scan.ts";
import { metadataOf } from "./metadata.ts";
import { type Shape, shapeOf } from "./query-shape.ts";

/** Like production, the store ends a batch early and says NOT_FINISHED. */
const BATCH_ROWS = 1000;
const BATCH_BYTES = 3 * 2 ** 20;

/** Whether an answer of this size takes no more entities. */
export function isFull(size: SizeTotal): boolean {
  return size.isOver(BATCH_BYTES - 1);
}

/** A query bound to its indexes. Throws at once if the query is invalid or lacks an index. */
export class QueryRun {
  readonly #query: Query;
  readonly #shape: Shape;
  readonly #legs: Leg[][];
  readonly #load: (path: string) => EntityResult | undefined;
  /** Starts each cursor, so that one from another query is refused. */
  readonly #stamp: string;

  constructor(table: Table, reader: ByteReader, partition: Partition, query: Query) {
    if ((query.limit?.value ?? 0) < 0 || (query.offset ?? 0) < 0) {
      throw invalid("A query's limit and offset cannot be negative.");
    }
    const shape = shapeOf(query, partition, table.composites);
    const { kind, columns, branches } = shape;
    this.#query = query;
    this.#shape = shape;
    this.#stamp = createHash("md5")
      .update(JSON.stringify([kind, columns]))
      .digest("hex")
      .slice(0, 6);

    const metadata = metadataOf(reader, partition, kind);
    if (!metadata) {
      const prefix = partitionOrder(partition);
      this.#legs = branches.map((branch) => legsOf(shape, branch, table.composites, reader));
      this.#load = (path) => table.get(prefix + path, reader);
      return;
    }
    if (columns.length > 0 || branches.some(({ equals }) => equals.length > 0)) {
      throw invalid("A metadata query can filter only on keys, and sort only by ascending key.");
    }
    const byPath = new Map(
      metadata.map((entity) => [pathOrder(entity.key.path), { entity, version: "1" }]),
    );
    const leg: Leg = (from, to) => [...byPath.keys()].filter((path) => path >= from && path < to);
    this.#legs = branches.map(() => [leg]);
    this.#load = (path) => byPath.get(path);
  }

  /** Every match between the cursors, before offset and limit. A list can match several times. */
  hits(): Iterable<Hit> {
    const { startCursor, endCursor } = this.#query;
    return scan(
      this.#shape,
      this.#legs,
      this.#position(startCursor) ?? "",
      this.#position(endCursor) ?? LAST,
    );
  }

  batch(maxRows = BATCH_ROWS): QueryBatch {
    const { offset = 0, limit, projection, startCursor, endCursor } = this.#query;
    const projecting = this.#shape.projected.length > 0;
    const batch: QueryBatch = {
      entityResultType: projecting ? "PROJECTION" : projection?.length ? "KEY_ONLY" : "FULL",
      entityResults: [],
      skippedResults: 0,
      endCursor: startCursor?.length ? startCursor : this.#cursor(""),
      moreResults: endCursor?.length ? "MORE_RESULTS_AFTER_CURSOR" : "NO_MORE_RESULTS",
    };
    const seen = new Set<string | undefined>();
    const size = new SizeTotal();
    for (const hit of this.hits()) {
      if (!projecting && seen.has(hit.cells.at(-1))) continue;
      seen.add(hit.cells.at(-1));
      const skipping = batch.skippedResults < offset;
      if (!skipping && batch.entityResults.length === limit?.value) {
        return { ...batch, moreResults: "MORE_RESULTS_AFTER_LIMIT" };
      }
      if (batch.entityResults.length === maxRows || isFull(size)) {
        return { ...batch, moreResults: "NOT_FINISHED" };
      }
      batch.endCursor = this.#cursor(hit.after);
      if (skipping) {
        batch.skippedResults++;
        batch.skippedCursor = batch.endCursor;
        continue;
      }
      const result = batch.entityResultType === "FULL" ? this.#full(hit) : this.#projected(hit);
      result.cursor = batch.endCursor;
      batch.entityResults.push(result);
      size.add(result.entity);
    }
    return batch;
  }

  /** The value of a projected property that this row of the index holds. */
  valueAt(hit: Hit, property: string): Value | undefined {
    const cell = hit.cells[this.#shape.columns.findIndex(({ name }) => name === property)];
    const leaves = leavesOf(this.#full(hit).entity.properties, property);
    return leaves.find(({ value, indexed }) => indexed && valueOrder(value) === cell)?.value;
  }

  #full({ cells }: Hit): EntityResult {
    const result = this.#load(cells.at(-1) ?? "");
    if (!result) throw new Error("an index row has no entity");
    return result;
  }

  #projected(hit: Hit): EntityResult {
    const properties: Properties = {};
    for (const name of this.#shape.projected) {
      const value = this.valueAt(hit, name);
      // An index does not know a timestamp from an integer.
      const held =
        value?.valueType === "timestampValue"
          ? integerValue(microsOf(value.timestampValue))
          : value;
      if (held)
        properties[name] = {
          ...held,
          meaning: held.valueType === "integerValue" ? INDEX_VALUE : 0,
        };
    }
    const key = { partitionId: this.#shape.partition, path: readPath(hit.cells.at(-1) ?? "") };
    return { entity: { key, properties }, version: "0" };
  }

  #cursor(position: string): Buffer {
    return Buffer.from(this.#stamp + position, "latin1");
  }

  #position(cursor: Buffer | undefined): string | undefined {
    if (!cursor?.length) return undefined;
    const text = cursor.toString("latin1");
    if (!text.startsWith(this.#stamp)) throw invalid("The cursor does not belong to this query.");
    return text.slice(this.#stamp.length);
  }
}
