import { createEngine } from "../../functions/environment.ts";
import type { Config } from "../../shared/config/schema.ts";
import { notWhilePlanning } from "../../shared/datastore/calls/empty-database.ts";
import { type Index, indexYaml } from "../../shared/datastore/calls/index-yaml.ts";
import { invalid, messageOf } from "../../shared/runtime/status.ts";
import { indexesFor } from "../../shared/schedules/indexes.ts";

/** The composite indexes that the config's schedules need. Throws for a schedule whose job is wrong. */
export async function neededIndexes(config: Config): Promise<Index[]> {
  const indexes = new Map<string, Index>();
  const tasks = { enqueue: notWhilePlanning };
  for (const [name, { job }] of Object.entries(config.schedules)) {
    const needs = await indexesFor((db) => createEngine({ db, tasks, config }), job).catch(
      (error) => Promise.reject(invalid(`schedules.${name}.job: ${messageOf(error)}`)),
    );
    for (const { index } of needs) indexes.set(indexYaml(index), index);
  }
  return [...indexes.values()];
}
