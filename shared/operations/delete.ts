import * as z from "zod";
import { isProtected, type KindsConfig } from "../changes/settings.ts";
import { pathFromJson } from "../datastore/values/key-json.ts";
import type { Key } from "../datastore/wire/messages.ts";
import { kindOf } from "../datastore/wire/names.ts";
import { show } from "../input/json.ts";
import { validate } from "../input/validate.ts";
import { about, type Configured, type Operation, type Work, workOn } from "../jobs/operation.ts";
import type { Subject } from "../mistakes/subject.ts";
import { invalid } from "../runtime/status.ts";
import { Selector } from "../selection/ranges/selector.ts";
import { keyListSchema, keysSchema, MAX_KEY_LISTS } from "../selection/sources/key-list-schema.ts";
import { keyListSource } from "../selection/sources/key-lists.ts";
import { keySource } from "../selection/sources/key-source.ts";
import { selectionSource } from "../selection/sources/selection-source.ts";
import { kindSchema } from "../selection/where/schema.ts";
import { withDependants } from "./cascade/index.ts";
import { checkUnprotected, deleting } from "./common/deleting.ts";
import { warningOfNever } from "./common/never-deleted.ts";
import { scopeFields, sourceOf } from "./common/scope.ts";

const MAX_KINDS_CHECKED = 5;

export const deleteSchema = z.strictObject({
  ...scopeFields,
  kind: kindSchema.optional(),
  keys: keysSchema.optional(),
  keyLists: z.array(keyListSchema.strict()).min(1).max(MAX_KEY_LISTS).optional(),
  all: z.boolean().optional(),
  cascade: z.boolean().optional(),
});

export const remove: Operation<Configured<KindsConfig>> = {
  worker: "delete-worker",
  schema: deleteSchema,
  prepare(given, context) {
    const { db, config } = context;
    const spec = validate(deleteSchema, given);
    checkScope(spec);
    const partitionId = db.partition(spec.namespace ?? "");
    const keys = spec.keys?.map((path) => ({ partitionId, path: pathFromJson(path) }));
    checkUnprotected(config, keys?.map(kindOf) ?? [spec.kind ?? ""]);
    if (spec.keyLists) {
      const met: Key[] = [];
      const lists = keyListSource(spec.keyLists, partitionId, (key) => {
        checkUnprotected(config, [kindOf(key)]);
        met.push(key);
      });
      const decide = deleting((row) => !isProtected(config, kindOf(row.entity.key)));
      const source = sourceOf(spec, context, () => lists);
      return aboutKeys(met, withDependants(workOn(source, decide), spec, context));
    }
    // Whatever depends on an entity is in its namespace, and so goes with it anyway.
    const wipe = !keys && spec.kind === undefined;
    // No edit can take an entity out of such a selection, so there is nothing to guard, and keys are
    // free to read. A cascade needs the guard all the same, since it may reach an entity twice.
    const keysOnly =
      !keys &&
      !spec.undoFor &&
      (wipe || !spec.cascade) &&
      new Selector(spec, partitionId).needsOnlyKeys;
    const source = sourceOf(spec, context, (home) =>
      keys ? keySource(keys) : selectionSource(new Selector(spec, home), { keysOnly }),
    );
    const work = workOn(
      source,
      deleting(
        (row) => source.matches(row) && !isProtected(config, kindOf(row.entity.key)),
        keysOnly,
      ),
    );
    if (wipe) return about(spec, withDependants(work, { dryRun: spec.dryRun, wipe }, context));
    const whole = warningOfNever(withDependants(work, spec, context), spec, context);
    return keys ? aboutKeys(keys, whole) : about(spec, whole);
  },
};

/** The same work, checked for mistakes in the first key of each of the first few kinds. */
function aboutKeys(keys: Key[], work: Work): Work {
  const subjects = (): Subject[] =>
    [...new Set(keys.map(kindOf))].slice(0, MAX_KINDS_CHECKED).map((kind) => {
      const key = keys.find((each) => kindOf(each) === kind);
      return { kind, namespace: key?.partitionId.namespaceId, key };
    });
  return { ...work, subjects };
}

/** A field that is left out must never make a delete wider. */
function checkScope(spec: z.infer<typeof deleteSchema>): void {
  const { kind, namespace, ancestor, where = [], keys, keyLists, all } = spec;
  const narrowed = ancestor !== undefined || where.length > 0;
  if (keys && keyLists) throw invalid("keys: not allowed with keyLists; give one");
  if (keys || keyLists) {
    const extra = (["kind", "ancestor", "where", "scan", "all", "allNamespaces"] as const).find(
      (field) => spec[field] !== undefined,
    );
    if (extra)
      throw invalid(`${extra}: not allowed with keys, which take the place of a selection`);
  } else if (kind === undefined) {
    if (namespace !== undefined && all && !narrowed) return;
    throw invalid(
      "kind: missing; give a kind, or keys, or only a namespace and all: true to empty that namespace",
    );
  } else if (!narrowed && !all) {
    throw invalid(
      `all: nothing narrows this delete; add where or ancestor, or set all: true (--all) to delete every ${show(kind)}`,
    );
  }
}
