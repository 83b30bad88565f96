/** What pruned entities added to an aggregate. A prune stores it with each page, and a rebuild adds it back. */

import type { Database } from "../../datastore/calls/database.ts";
import { type Bundle, BundleKind } from "../../datastore/records/bundle.ts";
import type { Key, Mutation } from "../../datastore/wire/messages.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { digest } from "../../runtime/digest.ts";
import type { Range } from "../../selection/ranges/range.ts";
import { recordsOf } from "../../selection/ranges/range.ts";
import { shapeOf } from "./definition.ts";
import type { Share } from "./grouping.ts";
import type { Definition } from "./settings.ts";
import { STATES } from "./state.ts";
import { merge } from "./summary.ts";

/** `of` names the entity, if the prune can be undone. */
type Archived = Share & { of?: string };

export const ARCHIVE = new BundleKind<Archived>("Pruned");

/** Kept for every shape that the aggregate has had, so going back to one loses nothing. */
function prefixOf(name: string, definition: Definition): string {
  return `${digest(name)}.${shapeOf(definition)}`;
}

export function archiveOf(name: string, definition: Definition): Range {
  return recordsOf(ARCHIVE.kind, prefixOf(name, definition));
}

export interface Pruning {
  page: string;
  undoable: boolean;
  entities: { key: Key; shares: Share[] }[];
}

export function archive(
  db: Database,
  name: string,
  definition: Definition,
  { page, undoable, entities }: Pruning,
): Mutation[] {
  const items = new Map<string, Archived>();
  for (const { key, shares } of entities) {
    const of = undoable ? markOf(key) : undefined;
    for (const share of shares)
      items.set(share.id + of, {
        ...share,
        of,
        summary: merge(items.get(share.id + of)?.summary, share.summary),
      });
  }
  if (items.size === 0) return [];
  return ARCHIVE.insert(
    db,
    `${prefixOf(name, definition)}.${page}`,
    [...items.values()],
    undoable ? [page] : [],
  );
}

/**
 * Gives the mutations that take entities out again as an undo restores them from a prune's `page`.
 * Not while the aggregate is rebuilt, which might count them both here and there: it then gives its name.
 */
export async function unarchiving(
  db: Database,
  page: string,
): Promise<((keys: Key[], undoPage: string) => Mutation[]) | { rebuilding: string }> {
  const bundles: Bundle<Archived>[] = [];
  for (const name of await ARCHIVE.namesWith(db, [page])) {
    const [aggregate = ""] = name.split(".");
    const state = (await STATES.get(db, STATES.key(db, aggregate)))?.value;
    if (state?.round?.build) return { rebuilding: state.name };
    const bundle = await ARCHIVE.get(db, name);
    if (bundle) bundles.push(bundle);
  }
  return (keys, undoPage) =>
    bundles.flatMap((bundle) => {
      const restored = new Set(keys.map(markOf));
      const left = bundle.items.filter(({ of = "" }) => !restored.has(of));
      const name = [...bundle.name.split(".", 2), undoPage].join(".");
      return [
        ...ARCHIVE.delete(db, bundle),
        ...(left.length > 0 ? ARCHIVE.insert(db, name, left, [page]) : []),
      ];
    });
}

function markOf(key: Key): string {
  return digest(keyOrder(key)).slice(0, 16);
}
