/** Keys that are stored ahead of the job that works on them, because one spec cannot hold so many. */
import { deflateRawSync, inflateRawSync } from "node:zlib";
import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import { dueAt } from "../../datastore/records/due-column.ts";
import { RecordKind, type Store } from "../../datastore/records/record.ts";
import { pathFromJson, pathToJson } from "../../datastore/values/key-json.ts";
import type { Key, Partition } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { show } from "../../input/json.ts";
import { digest } from "../../runtime/digest.ts";
import { withRetries } from "../../runtime/retry.ts";
import { invalid, StatusError } from "../../runtime/status.ts";
import { describeNamespace } from "../where/request-keys.ts";
import type { KeyList, StoreKeysRequest } from "./key-list-schema.ts";
import { keyPage, listedAfter, listedHead } from "./key-source.ts";
import type { Source } from "./source.ts";

const KEPT_DAYS = 30;

const recordSchema = z.object({
  namespace: z.string(),
  kinds: z.array(z.string()),
  count: z.number(),
  /** A path as JSON on each line, deflated. */
  data: z.string(),
  expiresAtMs: z.number(),
});
type KeyListRecord = z.infer<typeof recordSchema>;

export const KEY_LISTS = new RecordKind("KeyList", recordSchema, ({ expiresAtMs }, key) => ({
  expiresAt: dueAt(expiresAtMs, key),
}));

function lineOf({ path }: Key): string {
  return JSON.stringify(pathToJson(path));
}

/** A list is named by its content, so it never changes under a job, and a repeat stores nothing new. */
export async function storeKeys(store: Store, request: StoreKeysRequest): Promise<KeyList> {
  const { db, clock } = store;
  const { namespace = "" } = request;
  const partitionId = db.partition(namespace);
  const keys = request.keys.map((path) => ({ partitionId, path: pathFromJson(path) }));
  const lines = [...new Set(keys.map(lineOf))];
  const [id, count] = [digest(namespace, lines), lines.length];
  const record = KEY_LISTS.put(KEY_LISTS.key(db, id), {
    namespace,
    kinds: [...new Set(keys.map(kindOf))],
    count,
    data: deflateRawSync(lines.join("\n")).toString("base64"),
    expiresAtMs: clock.now() + KEPT_DAYS * 86_400_000,
  });
  await withRetries(store, () => db.commit([record]));
  return { id, count };
}

async function recordOf(db: Database, { id }: KeyList): Promise<KeyListRecord> {
  const stored = await KEY_LISTS.get(db, KEY_LISTS.key(db, id));
  if (stored) return stored.value;
  throw new StatusError(
    "NOT_FOUND",
    `there is no key list ${show(id)}; a list is kept for ${KEPT_DAYS} days, so store the keys again`,
  );
}

function linesIn({ data }: KeyListRecord): string[] {
  return inflateRawSync(Buffer.from(data, "base64")).toString().split("\n");
}

/**
 * The entities that exist among the lists' keys. It holds one list at a time. As it opens, `meet` is
 * given the first key of each kind, and may refuse it.
 */
export function keyListSource(
  lists: KeyList[],
  partitionId: Partition,
  meet: (key: Key) => void,
): Source {
  let total = 0;
  const placed = lists.map((list) => {
    total += list.count;
    return { list, from: total - list.count, to: total };
  });
  const keyOn = (line: string): Key => ({ partitionId, path: pathFromJson(JSON.parse(line)) });
  let latest: { list: KeyList; lines: string[] } | undefined;
  return {
    mayRepeat: false,
    estimate: async () => total,
    // Only listed keys are read. A retry, which reads others, asks `among`.
    matches: () => true,

    async open(db) {
      const met = new Set<string>();
      for (const [i, list] of lists.entries()) {
        const record = await recordOf(db, list);
        const { namespace, kinds, count } = record;
        if (namespace !== partitionId.namespaceId)
          throw invalid(
            `keyLists[${i}]: its keys are in ${describeNamespace(namespace)}, not in ${describeNamespace(partitionId.namespaceId)}`,
          );
        if (count !== list.count)
          throw invalid(`keyLists[${i}]: its count is ${count}, not ${list.count}`);
        if (kinds.every((kind) => met.has(kind))) continue;
        for (const key of linesIn(record).map(keyOn))
          if (!met.has(kindOf(key)) && met.add(kindOf(key))) meet(key);
      }
      return [{ type: "listed", from: 0, to: total }];
    },

    async read(db, [segment, ...later], limit) {
      if (segment?.type !== "listed") throw new Error("a list of keys has only listed segments");
      const place = placed.find(({ to }) => segment.from < to);
      if (!place) throw new Error("a segment is beyond the last list of keys");
      const { list, from } = place;
      const { lines } =
        latest?.list === list ? latest : { lines: linesIn(await recordOf(db, list)) };
      latest = { list, lines };
      const keys = lines
        .slice(segment.from - from, Math.min(segment.to, segment.from + limit) - from)
        .map(keyOn);
      const page = await keyPage(db, keys, (size) => [...listedAfter(segment, size), ...later]);
      return { ...page, head: () => listedHead(segment) };
    },

    async among(db, keys) {
      const unlisted = new Set(keys.map(lineOf));
      for (const list of lists)
        if (unlisted.size > 0)
          for (const line of linesIn(await recordOf(db, list))) unlisted.delete(line);
      return ({ entity }) => !unlisted.has(lineOf(entity.key));
    },
  };
}
