import { deliverRecord, type OnChange, OUTBOX, Undelivered } from "../../changes/outbox.ts";
import { skipping } from "../../datastore/records/record.ts";
import type { EntityResult } from "../../datastore/wire/messages.ts";
import { logError } from "../../runtime/log.ts";
import { type Cleaner, type CleanupStep, rotated } from "./cleaner.ts";
import { visitDue } from "./due-scan.ts";

/** Calls `onChange` for the commits whose own function did not get that far. */
export function deliveringOutbox(onChange: OnChange): CleanupStep {
  return (cleaner) =>
    visitDue(cleaner, {
      kind: OUTBOX.kind,
      column: "dueAt",
      beforeMs: cleaner.engine.clock.now(),
      visit: (rows) => deliverAll(cleaner, onChange, rows),
    }).catch((error) => {
      if (!(error instanceof Undelivered)) throw error;
      logError(cleaner.engine.log, "the next tick tries again", error);
    });
}

/** A record that fails does not hold up the others. It is thrown at the end, so that the scan's position stays before it. */
async function deliverAll(
  cleaner: Cleaner,
  onChange: OnChange,
  rows: EntityResult[],
): Promise<number> {
  const { engine } = cleaner;
  let [delivered, failure]: [number, unknown] = [0, undefined];
  for (const record of OUTBOX.readAll(rotated(rows, engine.random), skipping(engine))) {
    if (cleaner.stopped) break;
    try {
      await deliverRecord(onChange, record);
      await cleaner.remove([record], (some) => some.map(({ key }) => ({ delete: key })));
      delivered++;
    } catch (error) {
      if (!(error instanceof Undelivered)) throw error;
      failure = error;
    }
  }
  if (failure) throw failure;
  return delivered;
}
