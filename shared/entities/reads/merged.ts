/** Reads scans side by side, and gives their entities in order, each once. */

import pMap from "p-map";
import { PARALLEL_QUERIES } from "../../datastore/calls/any-of.ts";
import { explainMissingIndex } from "../../datastore/calls/missing-index.ts";
import type { Store } from "../../datastore/records/record.ts";
import { KEYS_ONLY } from "../../datastore/wire/filters.ts";
import type { Entity, Partition, Query } from "../../datastore/wire/messages.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { withRetries } from "../../runtime/retry.ts";
import { MAX_PAGE_BYTES } from "../../selection/sources/source.ts";
import { type IndexScan, type IndexScans, isInside } from "./index-scans.ts";
import { comparePlaces, type Place, placeOf } from "./ordering.ts";
import { queriesOf } from "./resume.ts";

const MAX_BATCH = 1000;

export interface Reading {
  kind?: string;
  home: Partition;
  after?: Place;
  /** About how many will be asked for, which sizes the first reads. */
  wanted: number;
  keysOnly?: boolean;
}

interface Placed {
  entity: Entity;
  place: Place;
}

interface Reader {
  scan: IndexScan;
  queries: Query[];
  /** Its next entities, the first last. */
  ahead: Placed[];
  batch: number;
}

export async function* merged(
  services: Store,
  { columns, waves, covers }: IndexScans,
  reading: Reading,
): AsyncGenerator<Placed> {
  const { kind, home, wanted, keysOnly } = reading;
  let last = reading.after;

  const fill = async (reader: Reader, maxBytes: number): Promise<void> => {
    for (
      let [query] = reader.queries;
      query && reader.ahead.length === 0;
      [query] = reader.queries
    ) {
      const asked = { ...query, ...(keysOnly && KEYS_ONLY) };
      const { rows, finished, endCursor } = await withRetries(services, () =>
        services.db.queryUpTo(home, asked, reader.batch, maxBytes),
      ).catch((error) => explainMissingIndex(error, asked));
      reader.queries = [
        ...(finished ? [] : [{ ...query, startCursor: endCursor }]),
        ...reader.queries.slice(1),
      ];
      if (!finished) reader.batch = Math.min(MAX_BATCH, 2 * reader.batch);
      // A list is found at each of its elements, and only one of those is its place.
      const placed = rows.flatMap(({ entity }) => {
        const place = placeOf(columns, entity, covers);
        return place?.[0] &&
          isInside(reader.scan.interval, place[0]) &&
          (!last || comparePlaces(columns, place, last) > 0)
          ? { entity, place }
          : [];
      });
      reader.ahead = placed.sort((a, b) => comparePlaces(columns, b.place, a.place));
    }
  };

  const seen = new Set<string>();
  for (const wave of waves) {
    const share = Math.max(1, new Set(wave.map(({ filters }) => filters)).size);
    const batch = Math.min(
      MAX_BATCH,
      Math.ceil(wanted / (wave.length > 3 * share ? wave.length : share)) + 1,
    );
    const maxBytes = MAX_PAGE_BYTES / Math.min(wave.length, 8);
    const readers = wave.map(
      (scan): Reader => ({
        scan,
        queries: queriesOf(kind, columns, scan, last),
        ahead: [],
        batch,
      }),
    );
    await pMap(readers, (reader) => fill(reader, maxBytes), { concurrency: PARALLEL_QUERIES });

    const order = (a: Reader, b: Reader): number =>
      comparePlaces(columns, b.ahead.at(-1)?.place ?? [], a.ahead.at(-1)?.place ?? []);
    const queue = readers.filter(({ ahead }) => ahead.length > 0).sort(order);
    for (let reader = queue.pop(); reader; reader = queue.pop()) {
      const next = reader.ahead.pop();
      // An entity that is edited between two reads may be found at two places.
      const id = next && columns.length > 1 ? keyOrder(next.entity.key) : undefined;
      if (
        next &&
        (!last || comparePlaces(columns, next.place, last) > 0) &&
        !(id && seen.has(id))
      ) {
        if (id) seen.add(id);
        last = next.place;
        yield next;
      }
      await fill(reader, maxBytes);
      if (reader.ahead.length > 0) insert(queue, reader, order);
    }
  }
}

function insert<T>(sorted: T[], item: T, order: (a: T, b: T) => number): void {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (order(sorted[middle] ?? item, item) <= 0) low = middle + 1;
    else high = middle;
  }
  sorted.splice(low, 0, item);
}
