import * as z from "zod";
import { RecordKind } from "../datastore/records/record.ts";
import type { Value } from "../datastore/wire/messages.ts";
import { stringValue } from "../datastore/wire/values.ts";

const scratchSchema = z.object({
  run: z.string(),
  /** When its run began, by that run's clock. */
  startedAtMs: z.number(),
  /** Tells one write of the entity from another. */
  text: z.string(),
  /** The trial job that it is for, whose records go when it does. */
  job: z.string().optional(),
});
export type ScratchRecord = z.infer<typeof scratchSchema>;

/** The indexed value by which a query finds one run's entities that hold `text`. */
export function tagValue(run: string, text: string): Value {
  return stringValue(`${run}.${text}`);
}

/** The only entities that `doctor` experiments on. Each is an entity group of its own. */
export const SCRATCH = new RecordKind("Scratch", scratchSchema, ({ run, text }) => ({
  tag: tagValue(run, text),
}));
