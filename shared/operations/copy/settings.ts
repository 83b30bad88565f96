import { z } from "zod";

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
