import * as z from "zod";
import { durationMs, durationSchema } from "../../input/duration.ts";
import { numeric } from "../../input/validate.ts";
import { SlidingWindow } from "../limiters/sliding-window.ts";
import { TokenBucket } from "../limiters/token-bucket.ts";

/** An exact window remembers each operation, in one entity. */
const MAX_WINDOW = 10_000;

const amount = numeric(z.number().positive());
const common = {
  per: durationSchema.refine((text) => durationMs(text) > 0, "use a duration above 0"),
  /** Allow every request while Datastore cannot be reached. */
  failOpen: z.boolean().default(false),
  /** How far beyond its limit a key may reserve. */
  maxReserved: numeric(z.int().min(0).max(MAX_WINDOW)).default(1000),
};

/** One entry of the config's `limits`. */
export const ruleSchema = z.discriminatedUnion(
  "type",
  [
    z.strictObject({
      type: z.literal("token-bucket"),
      rate: amount,
      burst: amount.optional(),
      ...common,
    }),
    z.strictObject({
      type: z.literal("sliding-window"),
      max: numeric(z.int().min(1).max(MAX_WINDOW)),
      ...common,
    }),
  ],
  { error: 'use "token-bucket" or "sliding-window"' },
);
export type Rule = z.infer<typeof ruleSchema>;

export const limiterStateSchema = z.union([
  z.object({ tokens: z.number(), atMs: z.number() }),
  z.object({ log: z.array(z.tuple([z.number(), z.number()])), atMs: z.number() }),
]);

/** A rule whose numbers have changed keeps its history. One whose type has changed starts afresh. */
export function limiterOf(
  rule: Rule,
  state?: z.infer<typeof limiterStateSchema>,
): TokenBucket | SlidingWindow {
  const options = { perMs: durationMs(rule.per) };
  if (rule.type === "token-bucket")
    return new TokenBucket({ ...rule, ...options }, state && "tokens" in state ? state : undefined);
  return new SlidingWindow({ ...rule, ...options }, state && "log" in state ? state : undefined);
}

export const takeSchema = z.strictObject({
  key: z.string(),
  cost: amount.default(1),
  peek: z.boolean().default(false),
  reserve: z.boolean().default(false),
});
export type Take = z.infer<typeof takeSchema>;
export type TakeRequest = Pick<Take, "key"> & Partial<Take>;

export const decisionSchema = z.object({
  allowed: z.boolean(),
  remaining: z.number(),
  retryAfterMs: z.number(),
  /** Why Datastore could not be asked, if so. `allowed` is then the limit's `failOpen`. */
  unavailable: z.string().optional(),
});
export type Decision = z.infer<typeof decisionSchema>;
