/** What each of an aggregate job's segments is for. */
import * as z from "zod";
import type { Segment } from "../../selection/sources/source.ts";

export const tagSchema = z.discriminatedUnion("do", [
  /** Decide from the aggregate's state what comes next. */
  z.object({ do: z.literal("step") }),
  /** Delete totals that nobody reads any more. */
  z.object({ do: z.literal("clear") }),
  /** Add the application's entities, what was pruned, or a build's subtotals to the totals. */
  z.object({
    do: z.enum(["fold", "restore", "merge"]),
    round: z.string(),
    bundle: z.string().optional(),
  }),
  /** Put a recomputed window in the old one's place. */
  z.object({ do: z.literal("publish"), round: z.string(), part: z.string() }),
]);
export type Tag = z.infer<typeof tagSchema>;

export const STEP: Segment = { type: "step", tag: { do: "step" } };

export function tagged(segments: Segment[], tag: Tag): Segment[] {
  return segments.map((segment) => ({ ...segment, tag }));
}
