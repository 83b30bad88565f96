import type { Database } from "../../datastore/calls/database.ts";
import type { EntityResult, Partition } from "../../datastore/wire/messages.ts";
import type { JobContext } from "../../jobs/operation.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { selectionSource } from "../../selection/sources/selection-source.ts";
import { emptyPage, type Source } from "../../selection/sources/source.ts";
import { perNamespace, sourceOf } from "../common/scope.ts";
import type { Sides, SidesSpec } from "./sides.ts";
import { ancestorsOf, type Roots } from "./tree.ts";

const NOTHING: Source = {
  mayRepeat: false,
  open: async () => [],
  estimate: async () => 0,
  read: async (_, segments) => emptyPage(segments),
  matches: () => false,
};

/** What a spec selects in the source. */
export function sourceRoots(spec: SidesSpec, context: JobContext, sides: Sides): Roots {
  // Where all namespaces go into one, that one would have the job read its own copies.
  const isTarget = (namespace: string): boolean =>
    spec.at === undefined && sides.staysIn(namespace);
  return rootsOf(spec, context, sides.sourceIn, isTarget);
}

export function rootsOf(
  spec: SidesSpec,
  context: JobContext,
  databaseIn: (db: Database) => Database,
  isLeftOut = (_namespace: string): boolean => false,
): Roots {
  const db = databaseIn(context.db);
  const under = spec.descendants ? spec.kind : undefined;
  const selectorIn = perNamespace(db, (home) => new Selector(spec, home));
  const isRoot = ({ entity }: EntityResult): boolean => {
    const { namespaceId } = entity.key.partitionId;
    const isSelected = spec.allNamespaces || namespaceId === (spec.namespace ?? "");
    return isSelected && selectorIn(namespaceId).matches(entity);
  };
  const build = ({ namespaceId }: Partition): Source => {
    const source = selectionSource(selectorIn(namespaceId));
    // The past holds still.
    const mayRepeat = source.mayRepeat && spec.at === undefined;
    if (isLeftOut(namespaceId)) return { ...NOTHING, mayRepeat };
    return {
      ...source,
      mayRepeat,
      matches: (row) => isRoot(row) || ancestorsOf(row.entity.key, under).length > 0,
    };
  };
  return { source: sourceOf(spec, context, build, db), isRoot, under, databaseIn };
}
