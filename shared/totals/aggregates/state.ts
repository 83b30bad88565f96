/**
 * Where an aggregate stands, and who writes that.
 *
 * - Starting a job sets `job` and `wanted`; so does joining the one that is running.
 * - That job's steps write the rest, each in a commit with its checkpoint.
 * - While no job is busy, `cron` moves the position over time that has no entities.
 */
import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import { RecordKind, type Stored } from "../../datastore/records/record.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import { digest } from "../../runtime/digest.ts";
import { definitionSchema } from "./settings.ts";

/** One set of totals, built under one definition. */
const editionSchema = z.object({
  id: z.string(),
  definition: definitionSchema,
  starts: z.array(z.number()),
  untilMs: z.number(),
  /** The windows whose parts are known to be wrong. */
  stale: z.array(z.number()),
  comparedAtMs: z.number(),
  /** Its build found nothing, so whatever comes is taken as existing data, however old. */
  blank: z.boolean().optional(),
});
export type Edition = z.infer<typeof editionSchema>;

/** One piece of a job's work: a build, or else a move of the position with any recomputing. */
const roundSchema = z.object({
  id: z.string(),
  job: z.string(),
  /** What the aggregate will be at its end, but for the stale windows, which it recomputes. */
  edition: editionSchema,
  build: z.enum(["announced", "folding", "merging"]).optional(),
  /** The windows that end by this are final once it ends. */
  horizonMs: z.number().optional(),
});
export type Round = z.infer<typeof roundSchema>;

/** Each includes those before it. */
export const WISHES = ["advance", "compare", "rebuild"] as const;
export type Wish = (typeof WISHES)[number];

const stateSchema = z.object({
  name: z.string(),
  /** The latest job, and whether it has yet to take its last step. */
  job: z.string(),
  busy: z.boolean(),
  wanted: z.enum(WISHES).optional(),
  /** What readers see. */
  live: editionSchema.optional(),
  round: roundSchema.optional(),
  /** Editions whose totals are yet to be deleted. */
  garbage: z.array(z.string()),
});
export type State = z.infer<typeof stateSchema>;

export const STATES = new RecordKind("Aggregate", stateSchema);

export function stateKey(db: Database, name: string): Key {
  return STATES.key(db, digest(name));
}

export function getState(db: Database, name: string): Promise<Stored<State> | undefined> {
  return STATES.get(db, stateKey(db, name));
}
