/**
 * Telling the application which entities changed. A commit stores their keys in the outbox, and a
 * record leaves it only after `onChange` has returned. Whoever committed delivers it at once, and
 * `cron` delivers what a crash or a failure leaves behind.
 */
import * as z from "zod";
import type { Database } from "../datastore/calls/database.ts";
import { dueAt } from "../datastore/records/due-column.ts";
import { RecordKind, type Stored } from "../datastore/records/record.ts";
import { type NaturalKey, naturalKey } from "../datastore/values/natural-key.ts";
import type { Key, Mutation } from "../datastore/wire/messages.ts";
import { messageOf, StatusError } from "../runtime/status.ts";
import { storedPathSchema } from "../selection/ranges/range.ts";

/** Leaves room under an entity's 1 MiB. */
const RECORD_BYTES = 900_000;
const MAX_REASON_LENGTH = 500;
const TIME_LIMIT_MS = 10_000;

export type OnChange = (changed: { keys: NaturalKey[]; namespace: string }) => unknown;

export const onChangeSchema = z.custom<OnChange>(
  (value) => typeof value === "function",
  "use a function; a .json config cannot hold one",
);

const entrySchema = z.object({
  namespace: z.string(),
  paths: z.array(storedPathSchema),
  atMs: z.number(),
});
type Entry = z.infer<typeof entrySchema>;

export const OUTBOX = new RecordKind("Outbox", entrySchema, ({ atMs }, key) => ({
  dueAt: dueAt(atMs, key),
}));

/** `onChange` threw, or did not return in time. */
export class Undelivered extends StatusError {
  readonly reason: string;

  constructor(cause: unknown) {
    const reason = messageOf(cause).slice(0, MAX_REASON_LENGTH);
    // The quotes keep it out of the logs.
    super("FAILED_PRECONDITION", `onChange failed: ${JSON.stringify(reason)}`);
    this.reason = reason;
  }
}

/** The records for a commit that changes `keys`, and their names. No other commit has its `id`. */
export function outboxFor(
  db: Database,
  id: string,
  keys: Key[],
  atMs: number,
): { names: string[]; mutations: Mutation[] } {
  const entries: Entry[] = [];
  let room = 0;
  for (const { partitionId, path } of keys) {
    const [namespace, bytes] = [partitionId.namespaceId, Buffer.byteLength(JSON.stringify(path))];
    if (bytes >= room || entries.at(-1)?.namespace !== namespace) {
      entries.push({ namespace, paths: [], atMs });
      room = RECORD_BYTES;
    }
    room -= bytes + 1;
    entries.at(-1)?.paths.push(path);
  }
  const nameOf = (i: number): string => `${id}.${i}`;
  return {
    names: entries.map((_, i) => nameOf(i)),
    mutations: entries.map((entry, i) => OUTBOX.insert(OUTBOX.key(db, nameOf(i)), entry)),
  };
}

/** Delivers those of the named records that are still there, and gives the mutations that remove them. */
export async function deliver(
  db: Database,
  onChange: OnChange,
  names: string[],
): Promise<Mutation[]> {
  const keys = names.map((name) => OUTBOX.key(db, name));
  const records = await OUTBOX.getAll(db, keys);
  for (const record of records) await deliverRecord(onChange, record);
  return records.map(({ key }) => ({ delete: key }));
}

export async function deliverRecord(onChange: OnChange, { value }: Stored<Entry>): Promise<void> {
  const changed = {
    keys: value.paths.map((path) => naturalKey({ path })),
    namespace: value.namespace,
  };
  let timer: NodeJS.Timeout | undefined;
  const overdue = new Promise((_, reject) => {
    const error = new Error(`it did not return within ${TIME_LIMIT_MS / 1000} seconds`);
    timer = setTimeout(reject, TIME_LIMIT_MS, error);
  });
  try {
    await Promise.race([onChange(changed), overdue]);
  } catch (error) {
    throw new Undelivered(error);
  } finally {
    clearTimeout(timer);
  }
}
