/**
 * Where clean-up stopped. A scan over freshly deleted rows is slow and can time out, so the next
 * tick begins behind them. Losing this record, or a race for it, costs only such a scan.
 */
import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import { RecordKind } from "../../datastore/records/record.ts";
import type { Key } from "../../datastore/wire/messages.ts";

const columnSchema = z.object({
  /** By bucket, the time of the last record that was dealt with. */
  fromMs: z.record(z.string(), z.number()),
  /** About how many deleted rows lie before those places. */
  deleted: z.number(),
  /** When a scan last began at the head. */
  rewoundAtMs: z.number(),
  /** When a scan of all buckets last found little. */
  quietAtMs: z.number().optional(),
});
export type ColumnPosition = z.infer<typeof columnSchema>;

const positionsSchema = z.object({
  /** By kind and column. */
  columns: z.record(z.string(), columnSchema),
  /** For a job's records of one kind, the name up to which all are deleted. */
  ranges: z.record(z.string(), z.string()),
  /** By kind, the size that commits had shrunk to when a tick ran out of time. */
  sizes: z.record(z.string(), z.number()),
});
export type Positions = z.infer<typeof positionsSchema>;

export const POSITIONS = new RecordKind("Cleanup", positionsSchema);

export function positionsKey(db: Database): Key {
  return POSITIONS.key(db, "positions");
}
