import { emptyDatabase, notWhilePlanning } from "../datastore/calls/empty-database.ts";
import { inField } from "../input/validate.ts";
import { normalized, operationOf } from "../jobs/engine.ts";
import type { Operations } from "../jobs/operation.ts";
import { invalid } from "../runtime/status.ts";
import type { MigrationsConfig } from "./settings.ts";

/** Throws for a spec that could never be started, by its name. */
export function checkMigrations({ migrations }: MigrationsConfig, operations: Operations): void {
  const db = emptyDatabase();
  const context = {
    db,
    clock: db.clock,
    indexes: [],
    job: "check",
    pass: 0,
    routine: false,
    startedAtMs: db.clock.now(),
    retryOf: [],
    interrupt: notWhilePlanning,
  };
  for (const [name, specs] of Object.entries(migrations))
    for (const [i, spec] of specs.entries())
      inField(`migrations.${name}${specs.length > 1 ? `, step ${i + 1}` : ""}`, () => {
        if (spec.dryRun) throw invalid("dryRun: it would count as done; use migrate --dry-run");
        const operation = operationOf({ operations }, spec.type, false);
        operation.prepare(normalized({ operations, db }, spec), context);
      });
}
