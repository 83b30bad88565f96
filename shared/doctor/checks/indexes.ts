import { Database } from "../../datastore/database.ts";
import { KEYS_ONLY } from "../../datastore/filters.ts";
import { indexYaml } from "../../datastore/index-yaml.ts";
import { compositeFor } from "../../datastore/missing-index.ts";
import { OWN_NAMESPACE } from "../../datastore/names.ts";
import type { DatastoreRpc } from "../../datastore/rpc.ts";
import type { Filter, Partition, Query } from "../../datastore/wire.ts";
import { planJob } from "../../jobs/start.ts";
import { hasStatus, messageOf, StatusError } from "../../runtime/status.ts";
import { type Finding, failed, ok } from "../report.ts";
import type { Run } from "../run.ts";

/** Runs each query of the config's schedules that needs a composite index. No other query does. */
export async function checkIndexes(run: Run): Promise<Finding> {
  const { engine } = run;
  const missing = new Set<string>();
  const needed = new Set<string>();
  const stuck = new Set<string>();
  for (const [name, { job }] of Object.entries(engine.config.schedules)) {
    const queries: Query[] = [];
    try {
      await planJob({ ...engine, db: new Database(noting(queries), run.target) }, job);
    } catch (error) {
      return failed(`The schedule ${name} cannot start: ${messageOf(error)}. Mend the config.`);
    }
    for (const query of queries) {
      const index = compositeFor(query);
      if (!index) continue;
      needed.add(indexYaml(index));
      if (await isServed(run, query)) continue;
      missing.add(indexYaml(index));
      stuck.add(name);
    }
  }
  if (missing.size > 0)
    return failed(
      `These schedules need an index that is missing or still building: ${[...stuck].join(", ")}. Run "upkeep deploy", or add this under "indexes:" in index.yaml:\n${[...missing].join("").trimEnd()}`,
    );
  return ok(
    needed.size === 0
      ? "The config needs no composite index."
      : `Each composite index that the config needs is ready (${needed.size}).`,
  );
}

/** An index serves every namespace, so it can be tried where the application has no entities. */
async function isServed(run: Run, query: Query): Promise<boolean> {
  const { db } = run.engine;
  const home = db.partition(OWN_NAMESPACE);
  const moved = { ...KEYS_ONLY, ...query, filter: query.filter && movedTo(home, query.filter) };
  try {
    await run.call(() => db.queryUpTo(home, moved, 1));
    return true;
  } catch (error) {
    if (hasStatus(error, "FAILED_PRECONDITION")) return false;
    throw error;
  }
}

/** An ancestor, or a bound on the key, must be in the query's own namespace. */
function movedTo(partitionId: Partition, filter: Filter): Filter {
  const { compositeFilter: composite, propertyFilter: single } = filter;
  if (composite) {
    const filters = composite.filters.map((each) => movedTo(partitionId, each));
    return { compositeFilter: { ...composite, filters } };
  }
  if (single?.value.valueType !== "keyValue") return filter;
  const value = { ...single.value, keyValue: { ...single.value.keyValue, partitionId } };
  return { propertyFilter: { ...single, value } };
}

/** An empty database that notes its queries. */
function noting(queries: Query[]): DatastoreRpc {
  const absent = (): Promise<never> =>
    Promise.reject(new StatusError("UNIMPLEMENTED", "not while planning"));
  return {
    lookup: async () => ({ found: [], missing: [], deferred: [] }),
    async runQuery({ query = {} }) {
      queries.push(query);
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
    runAggregationQuery: absent,
    beginTransaction: absent,
    commit: absent,
    rollback: absent,
    allocateIds: absent,
    reserveIds: absent,
  };
}
