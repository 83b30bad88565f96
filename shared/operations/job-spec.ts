import type * as z from "zod";
import type { adoptSchema } from "./adopt.ts";
import type { aggregateJobSchema } from "./aggregate/index.ts";
import type { auditSchema } from "./audit/index.ts";
import type { backfillSchema } from "./backfill/index.ts";
import type { diffSchema } from "./copy/diff.ts";
import type { copySchema } from "./copy/index.ts";
import type { deleteSchema } from "./delete.ts";
import type { pruneSchema } from "./prune/index.ts";

type Of<Type extends string, Schema> = { type: Type } & Omit<z.input<Schema>, "type">;

/** A job as a caller spells it. */
export type JobSpec =
  | Of<"delete", typeof deleteSchema>
  | Of<"prune", typeof pruneSchema>
  | Of<"backfill", typeof backfillSchema>
  | Of<"copy", typeof copySchema>
  | Of<"diff", typeof diffSchema>
  | Of<"audit", typeof auditSchema>
  | Of<"aggregate", typeof aggregateJobSchema>
  | Of<"adopt", typeof adoptSchema>;
