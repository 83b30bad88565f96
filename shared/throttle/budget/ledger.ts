/** The one record that every instance shares the budget through. */
import * as z from "zod";
import { billedSchema, NOTHING_BILLED } from "../../datastore/calls/billed.ts";
import { RecordKind } from "../../datastore/records/record.ts";
import { rampRate } from "../limiters/ramp-up.ts";
import { backoffRate } from "./backoff.ts";
import { quotaDayEndMs } from "./quota-day.ts";
import type { Settings } from "./settings.ts";
import { sharesSchema } from "./shares.ts";

const daySchema = z.object({ endsAtMs: z.number(), used: billedSchema });

const ledgerSchema = sharesSchema.extend({
  /** What an operator has set. It outranks the config. */
  control: z.object({ writesPerSecond: z.number().optional(), paused: z.boolean() }),
  ramp: z.object({ startedAtMs: z.number(), activeAtMs: z.number() }).optional(),
  /** The fleet's back-off, under the name that it is stored by. */
  brake: z.object({ writesPerSecond: z.number(), atMs: z.number() }).optional(),
  day: daySchema.optional(),
});

export type Ledger = z.infer<typeof ledgerSchema>;
export const LEDGERS = new RecordKind("Budget", ledgerSchema);
export const EMPTY_LEDGER: Ledger = { firstBlock: 0, holders: [], control: { paused: false } };

/** What may be used each second. Deletes count as writes. */
export interface Rates {
  writes: number;
  bytes: number;
  requests: number;
}

export type Restraint = "ramp-up" | "overload";

/** The whole fleet's rates, and what holds them below the ones that were set. */
export function fleetRates(
  settings: Settings,
  ledger: Ledger,
  nowMs: number,
): Rates & { limitedBy?: Restraint } {
  const {
    rampUp,
    bytesPerSecond: bytes = Infinity,
    requestsPerSecond: requests = Infinity,
  } = settings;
  const set = ledger.control.writesPerSecond ?? settings.writesPerSecond;
  const ramped = rampUp ? rampRate(ledger.ramp, set, nowMs) : set;
  const backedOff = backoffRate(ledger.brake, nowMs);
  if (backedOff < ramped) return { writes: backedOff, bytes, requests, limitedBy: "overload" };
  return { writes: ramped, bytes, requests, limitedBy: ramped < set ? "ramp-up" : undefined };
}

export function dayOf({ day }: Ledger, nowMs: number): z.infer<typeof daySchema> {
  return day && nowMs < day.endsAtMs
    ? day
    : { endsAtMs: quotaDayEndMs(nowMs), used: NOTHING_BILLED };
}
