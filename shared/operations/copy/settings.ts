import * as z from "zod";
import type { Target } from "../../datastore/wire/rpc.ts";

/** The other databases that a copy may read. No request can name one that is not here. */
export const sourcesSchema = z.record(
  z.string(),
  z.strictObject({
    project: z.string().regex(/^[a-z0-9][a-z0-9.:-]*$/i, "use a project id, like shop-prod"),
    database: z
      .string()
      .regex(/^(\(default\)|[a-z0-9-]*)$/, 'use a database id, or "" for the default database')
      .default(""),
  }),
);

export interface SourcesConfig {
  sources: z.infer<typeof sourcesSchema>;
}

export function sourceNamed({ sources }: SourcesConfig, name: unknown): Target | undefined {
  const source = typeof name === "string" && Object.hasOwn(sources, name) && sources[name];
  if (!source) return undefined;
  return { projectId: source.project, databaseId: source.database.replace("(default)", "") };
}
