/** The composite indexes that a schedule's job needs. Upkeep's own records need none. */
import type { Database } from "../datastore/calls/database.ts";
import { emptyDatabase } from "../datastore/calls/empty-database.ts";
import type { Index } from "../datastore/calls/index-yaml.ts";
import { compositeFor } from "../datastore/calls/missing-index.ts";
import type { Query } from "../datastore/wire/messages.ts";
import type { Engine } from "../jobs/engine.ts";
import { planJob } from "../jobs/lifecycle/start.ts";

/** Plans the job on an empty database that notes its queries, so it also throws for a wrong spec. */
export async function indexesFor(
  engineOn: (db: Database) => Engine,
  spec: unknown,
): Promise<{ index: Index; query: Query }[]> {
  const needs: { index: Index; query: Query }[] = [];
  const db = emptyDatabase((query) => {
    const index = compositeFor(query);
    if (index) needs.push({ index, query });
  });
  await planJob(engineOn(db), spec);
  return needs;
}
