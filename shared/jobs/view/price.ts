import { BILLED_KINDS, type Billed } from "../../datastore/calls/billed.ts";
import type { Prices } from "../settings.ts";

export function priceOf(billed: Billed, prices: Prices): { amount: number; currency: string } {
  const amount = BILLED_KINDS.reduce(
    (sum, kind) => sum + (billed[kind] * prices[kind]) / 100_000,
    0,
  );
  return { amount: Number(amount.toPrecision(6)), currency: prices.currency };
}
