import * as z from "zod";
import type { Mutation } from "../wire/messages.ts";

/** Operations as Google charges for them. */
export const billedSchema = z.object({
  reads: z.number(),
  writes: z.number(),
  deletes: z.number(),
});
export type Billed = z.infer<typeof billedSchema>;

export const NOTHING_BILLED: Billed = { reads: 0, writes: 0, deletes: 0 };

export const BILLED_KINDS = ["reads", "writes", "deletes"] as const;

export function mapBilled(amountOf: (kind: keyof Billed) => number): Billed {
  return { reads: amountOf("reads"), writes: amountOf("writes"), deletes: amountOf("deletes") };
}

export function addBilled(a: Billed, b: Billed, times = 1): Billed {
  return mapBilled((kind) => a[kind] + b[kind] * times);
}

export function billFor(mutations: Mutation[]): Billed {
  const deletes = mutations.filter((mutation) => mutation.delete).length;
  return { reads: 0, writes: mutations.length - deletes, deletes };
}
