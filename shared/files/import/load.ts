/** The second pass over a file: its entities, in batches that are sent side by side. */

import { randomUUID } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { pMapIterable } from "p-map";
import { checkSize } from "../../changes/rules/limits.ts";
import type { UpkeepClient } from "../../client/client.ts";
import { entityFromJson } from "../../datastore/values/entity-json.ts";
import { NOWHERE } from "../../datastore/values/key-json.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Row } from "../parsing/row.ts";
import type { Made } from "./entities.ts";
import { type Item, lengthOf, Postponed } from "./postponed.ts";
import type { References } from "./references.ts";
import type { Rejects } from "./rejects.ts";

const BATCHES_AT_ONCE = 4;
const BATCH_LENGTH = 2 ** 20;
const MAX_WAIT_MS = 60_000;

export interface Tally {
  created: number;
  updated: number;
  unchanged: number;
}

export interface Loading {
  client: UpkeepClient;
  rows: AsyncIterable<Row>;
  make(row: Row, index: number): Made;
  references: References;
  rejects: Rejects;
  batchSize: number;
  dryRun: boolean;
  /** Is told after each batch, and while the budget makes one wait. */
  report(tally: Tally, waiting?: string): void;
  note(line: string): void;
}

/** Gives `act`'s result, or nothing if it refuses the row. */
function orReject<T>(rejects: Rejects, row: Row, act: () => T): T[] {
  try {
    return [act()];
  } catch (error) {
    if (!(error instanceof StatusError)) throw error;
    rejects.add(row, error.message);
    return [];
  }
}

async function* itemsOf({ rows, make, rejects }: Loading): AsyncIterable<Item> {
  let index = 0;
  for await (const row of rows)
    yield* orReject(rejects, row, () => ({ row, made: make(row, index++) }));
}

async function* batchesOf(
  items: AsyncIterable<Item> | Item[],
  batchSize: number,
): AsyncIterable<Item[]> {
  let [batch, length]: [Item[], number] = [[], 0];
  for await (const { row, made } of items) {
    const size = lengthOf(row);
    const first = batch[0]?.made;
    if (
      first &&
      (batch.length === batchSize ||
        length + size > BATCH_LENGTH ||
        first.namespace !== made.namespace)
    ) {
      yield batch;
      [batch, length] = [[], 0];
    }
    batch.push({ row, made });
    length += size;
  }
  if (batch.length > 0) yield batch;
}

export async function load(loading: Loading): Promise<Tally> {
  const { references, rejects, dryRun, report, note } = loading;
  const tally = { created: 0, updated: 0, unchanged: 0 };
  const tooLong = new Set<string>();
  const flying = new Map<Set<string>, Promise<void>>();

  const postponed = new Postponed(rejects);

  const send = async (batch: Item[]): Promise<void> => {
    const resolve = await references.prepare(batch.map(({ made }) => made));
    const items = batch.flatMap(({ row, made }) =>
      orReject(rejects, row, () => {
        const resolved = resolve(made);
        // One row that is far too big would get its whole request refused.
        if (dryRun || batch.length === 1)
          checkSize(entityFromJson(resolved.entity, NOWHERE, false));
        return { row, made: resolved, given: made };
      }),
    );
    if (dryRun) tally.created += items.length;
    if (dryRun || items.length === 0) return;
    for (const [i, { status, error, unindexed = [] }] of (
      await write(loading, items, tally)
    ).entries()) {
      const item = items[i];
      if (item) postponed.note({ row: item.row, made: item.given }, error);
      if (status !== "failed" && status !== "deleted") tally[status]++;
      for (const name of unindexed)
        if (!tooLong.has(name) && tooLong.add(name))
          note(
            `line ${items[i]?.row.line}: ${name} is too long to index, so such values are stored unindexed.`,
          );
    }
  };
  // Of two rows with one key, the later must land last.
  const inTurn = (batch: Item[]): Promise<void> => {
    const keys = new Set(batch.map(({ made }) => JSON.stringify(made.entity.key)));
    const earlier = [...flying].filter(([others]) => [...keys].some((key) => others.has(key)));
    const done = Promise.all(earlier.map(([, sent]) => sent))
      .then(() => send(batch))
      .finally(() => flying.delete(keys));
    flying.set(keys, done);
    return done;
  };
  let items: AsyncIterable<Item> | Item[] = itemsOf(loading);
  do {
    const batches = batchesOf(items, loading.batchSize);
    for await (const _ of pMapIterable(batches, inTurn, { concurrency: BATCHES_AT_ONCE }))
      report(tally);
    items = postponed.take();
  } while (items.length > 0);
  return tally;
}

async function write({ client, report }: Loading, items: Item[], tally: Tally) {
  const request = {
    namespace: items[0]?.made.namespace,
    keepManaged: true,
    writes: items.map(({ made }) => ({ put: made.entity })),
  };
  for (const idempotencyKey = randomUUID(); ; ) {
    try {
      return await client.entities.write(request, { idempotencyKey });
    } catch (error) {
      if (!(error instanceof StatusError) || error.retryAfterMs === undefined) throw error;
      report(tally, error.message.split(";")[0]);
      await setTimeout(Math.min(error.retryAfterMs, MAX_WAIT_MS) * (0.5 + Math.random() / 2));
    }
  }
}
