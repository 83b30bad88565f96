/** A stream of entities as batches, which are sent side by side. */
import { pMapIterable } from "p-map";
import type { ThrottleView } from "../../throttle/budget/control-schema.ts";
import { type Item, identityOf, type Sent } from "./item.ts";
import { Postponed } from "./postponed.ts";

const BATCHES_AT_ONCE = 4;
const MAX_BATCH = 500;
const BATCH_LENGTH = 2 ** 20;
/** Of all the batches that are being filled. */
const MAX_OPEN_LENGTH = 4 * BATCH_LENGTH;

export interface Sending<T extends Item> {
  batchSize: number;
  /** Is given items of one namespace. */
  send(batch: T[]): Promise<Sent<T>[]>;
  /** Is told of each item that was sent and has failed for good. */
  reject(item: T, cause: string): void;
  afterBatch(): void;
}

/** About a second's worth, so that a low budget does not refuse it for good. */
export function batchSizeFor({ current, paused }: ThrottleView): number {
  return Math.max(1, Math.min(MAX_BATCH, paused ? 10 : Math.floor(current.writesPerSecond)));
}

export async function sendInBatches<T extends Item>(
  all: AsyncIterable<T>,
  { batchSize, send, reject, afterBatch }: Sending<T>,
): Promise<void> {
  const postponed = new Postponed(reject);
  const flying = new Map<Set<string>, Promise<void>>();
  // Of two rows with one key, the later must land last.
  const inTurn = (batch: T[]): Promise<void> => {
    const keys = new Set(batch.map(identityOf));
    const own = [...keys];
    const earlier = [...flying].filter(([others]) => own.some((key) => others.has(key)));
    const done = Promise.all(earlier.map(([, sent]) => sent))
      .then(async () => {
        for (const sent of await send(batch)) postponed.note(sent);
      })
      .finally(() => flying.delete(keys));
    flying.set(keys, done);
    return done;
  };
  let items: AsyncIterable<T> | T[] = all;
  do {
    const batches = batchesOf(items, batchSize);
    for await (const _ of pMapIterable(batches, inTurn, { concurrency: BATCHES_AT_ONCE }))
      afterBatch();
    items = postponed.take();
  } while (items.length > 0);
}

/** A request has one namespace, and a file may mix them, so each fills a batch of its own. */
async function* batchesOf<T extends Item>(
  items: AsyncIterable<T> | T[],
  batchSize: number,
): AsyncIterable<T[]> {
  const open = new Map<string, { items: T[]; length: number }>();
  let openLength = 0;
  const close = (namespace: string): T[] => {
    const { items = [], length = 0 } = open.get(namespace) ?? {};
    open.delete(namespace);
    openLength -= length;
    return items;
  };
  for await (const item of items) {
    const { namespace, length } = item;
    const own = open.get(namespace);
    if (own && (own.items.length === batchSize || own.length + length > BATCH_LENGTH))
      yield close(namespace);
    const batch = open.get(namespace) ?? { items: [], length: 0 };
    open.set(namespace, batch);
    batch.items.push(item);
    batch.length += length;
    openLength += length;
    if (openLength > MAX_OPEN_LENGTH) yield* [...open.keys()].map(close);
  }
  yield* [...open.keys()].map(close);
}
