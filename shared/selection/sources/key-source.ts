import type { Database } from "../../datastore/calls/database.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { MAX_PAGE_BYTES, type Page, type Segment, type Source } from "./source.ts";

/** The entities that exist among `listed`, each once. */
export function keySource(listed: Key[]): Source {
  const byOrder = new Map(listed.map((key) => [keyOrder(key), key]));
  const keys = [...byOrder.values()];
  return {
    mayRepeat: false,
    open: async () => [{ type: "listed", from: 0, to: keys.length }],
    estimate: async () => keys.length,
    matches: ({ entity }) => byOrder.has(keyOrder(entity.key)),

    async read(db, [segment, ...later], limit) {
      if (segment?.type !== "listed") throw new Error("a list of keys has only listed segments");
      const asked = keys.slice(segment.from, Math.min(segment.to, segment.from + limit));
      const page = await keyPage(db, asked, (size) => [...listedAfter(segment, size), ...later]);
      return { ...page, head: () => listedHead(segment) };
    },
  };
}

export function listedHead(segment: Segment & { type: "listed" }): Segment {
  return { ...segment, to: segment.from + 1 };
}

export function listedAfter(segment: Segment & { type: "listed" }, size: number): Segment[] {
  return segment.from + size < segment.to ? [{ ...segment, from: segment.from + size }] : [];
}

/** The entities with these keys, or as many of the first as a page has room for. */
export async function keyPage(
  db: Database,
  keys: Key[],
  after: (size: number) => Segment[],
): Promise<Page> {
  const found = await db.lookupUpTo(keys, MAX_PAGE_BYTES);
  return {
    size: found.length,
    take: (size) => ({
      keys: keys.slice(0, size),
      rows: found.slice(0, size).filter((row) => row !== undefined),
      rest: after(size),
    }),
  };
}
