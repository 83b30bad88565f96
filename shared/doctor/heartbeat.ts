/** The record of `cron`'s latest tick. `cron` alone writes it, and `doctor` reads it. */

import * as z from "zod";
import type { Database } from "../datastore/calls/database.ts";
import { RecordKind, type Store } from "../datastore/records/record.ts";
import { type Log, logError } from "../runtime/log.ts";
import { VERSION } from "./version.ts";

const heartbeatSchema = z.object({ atMs: z.number(), version: z.string() });
export type Heartbeat = z.infer<typeof heartbeatSchema>;

export const HEARTBEATS = new RecordKind("Heartbeat", heartbeatSchema);
const NAME = "cron";

/** Never throws: the tick's work is done, and the next one writes the record again. */
export async function writeHeartbeat({ db, clock, log }: Store & { log: Log }): Promise<void> {
  const heartbeat = { atMs: clock.now(), version: VERSION };
  await db
    .commit([HEARTBEATS.put(HEARTBEATS.key(db, NAME), heartbeat)])
    .catch((error) => logError(log, "cannot record the tick", error));
}

export async function readHeartbeat(db: Database): Promise<Heartbeat | undefined> {
  return (await HEARTBEATS.get(db, HEARTBEATS.key(db, NAME)))?.value;
}
