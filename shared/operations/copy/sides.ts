/** The two sides of a copy or a diff: where it reads, and where that goes. */
import * as z from "zod";
import { Relocation } from "../../changes/relocation.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { parseTime, timestampOf } from "../../datastore/wire/time.ts";
import { checked, inField, named } from "../../input/validate.ts";
import type { Configured } from "../../jobs/operation.ts";
import { invalid } from "../../runtime/status.ts";
import { kindSchema, namespaceSchema } from "../../selection/where/schema.ts";
import { scopeFields } from "../common/scope.ts";
import { checkReadable } from "./read-time.ts";
import type { SourcesConfig } from "./settings.ts";

export const sidesSchema = z.strictObject({
  ...scopeFields,
  kind: kindSchema.optional(),
  all: z.boolean().optional(),
  from: z.string().optional(),
  at: checked(z.string(), parseTime).optional(),
  toKind: kindSchema.optional(),
  toNamespace: namespaceSchema.optional(),
  descendants: z.boolean().optional(),
});
export type SidesSpec = z.infer<typeof sidesSchema>;

export interface Sides {
  relocation: Relocation;
  /** The source, with the tally and the time-outs of `db`. */
  sourceIn(db: Database): Database;
  /** Throws unless the source can be read. */
  check(db: Database): Promise<void>;
  /** Whether the copy of each entity of a namespace would be that entity itself. */
  staysIn(namespace: string): boolean;
  /** Whether that holds for all that is selected. */
  isInPlace: boolean;
}

export function sidesOf(spec: SidesSpec, { db, config }: Configured<SourcesConfig>): Sides {
  checkScope(spec);
  const { from, at, kind, toKind, toNamespace, allNamespaces, descendants } = spec;
  const { projectId, databaseId } = db.partition("");
  const { project, database } =
    from === undefined
      ? { project: projectId, database: databaseId }
      : inField("from", () => named("source", config.sources, from));
  const source = { projectId: project, databaseId: database.replace("(default)", "") };
  const isHere = source.projectId === projectId && source.databaseId === databaseId;
  const namespace = allNamespaces ? undefined : (spec.namespace ?? "");
  const staysIn = (each: string | undefined): boolean =>
    isHere && (toKind ?? kind) === kind && (toNamespace ?? each) === each;
  const micros = at === undefined ? undefined : parseTime(at);
  if (staysIn(namespace) && micros === undefined)
    throw invalid(
      `the two sides of this ${spec.type} are the same; give toKind, toNamespace, from or at`,
    );

  const sourceAt = (each: Database, time: bigint | undefined): Database =>
    isHere && time === undefined
      ? each
      : each.elsewhere(source, time === undefined ? undefined : timestampOf(time));
  const target = { projectId, databaseId };
  return {
    relocation: new Relocation({
      source,
      target,
      namespace,
      toNamespace,
      kind,
      toKind,
      descendants,
    }),
    sourceIn: (each) => sourceAt(each, micros),
    async check(each) {
      if (micros !== undefined) await checkReadable((time) => sourceAt(each, time), micros);
    },
    staysIn,
    isInPlace: staysIn(namespace),
  };
}

/** A field that is left out must never make a job wider. */
function checkScope(spec: SidesSpec): void {
  if (spec.kind !== undefined) return;
  if (!spec.all)
    throw invalid("kind: missing; give a kind, or set all: true (--all) to take every kind");
  const extra = (["where", "scan", "toKind", "descendants"] as const).find(
    (field) => spec[field] !== undefined,
  );
  if (extra) throw invalid(`${extra}: needs a kind`);
}
