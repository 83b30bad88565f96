import { StatusError } from "../../runtime/status.ts";
import type { Query } from "../wire/messages.ts";
import type { DatastoreRpc } from "../wire/rpc.ts";
import { Database } from "./database.ts";

export function notWhilePlanning(): Promise<never> {
  return Promise.reject(new StatusError("UNIMPLEMENTED", "not while planning"));
}

/** For checking a job's spec where there is no database. It has no entities, and tells of its queries. */
export function emptyDatabase(onQuery = (_: Query): void => {}): Database {
  const rpc: DatastoreRpc = {
    lookup: async ({ readOptions }) => ({ found: [], missing: [], deferred: [], ...readOptions }),
    async runQuery({ query = {} }) {
      onQuery(query);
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
  // With no project, it takes the URL-safe keys of any.
  return new Database(rpc, { projectId: "", databaseId: "" });
}
