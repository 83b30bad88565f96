/** The budget as an operator sees and steers it. */
import type { Database } from "../../datastore/calls/database.ts";
import type { Budget } from "./budget.ts";
import { redivide } from "./claim.ts";
import type { ThrottleChange, ThrottleView } from "./control-schema.ts";
import { dayOf, fleetRates, type Ledger } from "./ledger.ts";
import { goalOf, sum } from "./shares.ts";

export async function readThrottle(budget: Budget, db: Database): Promise<ThrottleView> {
  return viewOf(budget, (await budget.read(db, 0)).ledger);
}

export async function changeThrottle(
  budget: Budget,
  db: Database,
  change: ThrottleChange,
): Promise<ThrottleView> {
  const { ledger } = await budget.change(db, (old, nowMs) => {
    const { writesPerSecond, paused } = { ...old.control, ...change };
    const control = { writesPerSecond: writesPerSecond ?? undefined, paused: paused ?? false };
    return redivide(budget.settings, { ...old, control }, nowMs);
  });
  return viewOf(budget, ledger);
}

function viewOf({ settings, timing }: Budget, ledger: Ledger): ThrottleView {
  const nowMs = timing.clock.now();
  const { writes, limitedBy } = fleetRates(settings, ledger, nowMs);
  const { writesPerSecond, paused } = ledger.control;
  const holders = ledger.holders.filter(({ untilMs }) => untilMs > nowMs);
  const day = settings.daily && dayOf(ledger, nowMs);
  return {
    writesPerSecond: writesPerSecond ?? settings.writesPerSecond,
    overridden: writesPerSecond !== undefined,
    paused,
    bytesPerSecond: settings.bytesPerSecond,
    requestsPerSecond: settings.requestsPerSecond,
    current: {
      writesPerSecond: paused ? 0 : limitedBy ? Math.round(writes) : writes,
      limitedBy,
      leased: paused ? 0 : Math.round(writes * sum(holders.map(goalOf))),
      workers: holders.length,
    },
    daily: settings.daily &&
      day && {
        limits: settings.daily,
        used: day.used,
        resetsAt: new Date(day.endsAtMs).toISOString(),
      },
  };
}
