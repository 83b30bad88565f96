import { indexYaml } from "../../datastore/calls/index-yaml.ts";
import { KEYS_ONLY } from "../../datastore/wire/filters.ts";
import type { Filter, Partition, Query } from "../../datastore/wire/messages.ts";
import { OWN_NAMESPACE } from "../../datastore/wire/names.ts";
import { hasClass } from "../../runtime/errors.ts";
import { messageOf } from "../../runtime/status.ts";
import { indexesFor } from "../../schedules/indexes.ts";
import { type Finding, failed, ok } from "../report.ts";
import type { Run } from "../run.ts";

/** Runs each query of the config's schedules that needs a composite index. No other query does. */
export async function checkIndexes(run: Run): Promise<Finding> {
  const { engine } = run;
  const missing = new Set<string>();
  const needed = new Set<string>();
  const stuck = new Set<string>();
  for (const [name, { job }] of Object.entries(engine.config.schedules)) {
    const needs = await indexesFor((db) => ({ ...engine, db }), job).catch(messageOf);
    if (typeof needs === "string")
      return failed(`The schedule ${name} cannot start: ${needs}. Mend the config.`);
    for (const { index, query } of needs) {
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
    if (hasClass(error, "missing-index")) return false;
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
