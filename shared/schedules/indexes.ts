/** The composite indexes that a schedule's job needs. Upkeep's own records need none. */
import { Database } from "../datastore/calls/database.ts";
import type { Index } from "../datastore/calls/index-yaml.ts";
import { compositeFor } from "../datastore/calls/missing-index.ts";
import type { Query } from "../datastore/wire/messages.ts";
import type { DatastoreRpc } from "../datastore/wire/rpc.ts";
import type { Engine } from "../jobs/engine.ts";
import { planJob } from "../jobs/lifecycle/start.ts";
import { StatusError } from "../runtime/status.ts";

export function notWhilePlanning(): Promise<never> {
  return Promise.reject(new StatusError("UNIMPLEMENTED", "not while planning"));
}

/** Plans the job on an empty database that notes its queries, so it also throws for a wrong spec. */
export async function indexesFor(
  engineOn: (db: Database) => Engine,
  spec: unknown,
): Promise<{ index: Index; query: Query }[]> {
  const needs: { index: Index; query: Query }[] = [];
  const rpc: DatastoreRpc = {
    lookup: async ({ readOptions }) => ({ found: [], missing: [], deferred: [], ...readOptions }),
    async runQuery({ query = {} }) {
      const index = compositeFor(query);
      if (index) needs.push({ index, query });
      return {
        batch: {
          entityResultType: "FULL",
          entityResults: [],
          skippedResults: 0,
          endCursor: Buffer.alloc(0),
          moreResults: "NO_MORE_RESULTS",
        },
      };
    },
    runAggregationQuery: notWhilePlanning,
    beginTransaction: notWhilePlanning,
    commit: notWhilePlanning,
    rollback: notWhilePlanning,
    allocateIds: notWhilePlanning,
    reserveIds: notWhilePlanning,
  };
  await planJob(engineOn(new Database(rpc, { projectId: "planning", databaseId: "" })), spec);
  return needs;
}
