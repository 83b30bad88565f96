/** One selection in every namespace. They are listed a few at a time, as there may be millions. */

import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import { filter, KEYS_ONLY } from "../../datastore/wire/filters.ts";
import { isApplicationNamespace, KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { keyValue } from "../../datastore/wire/values.ts";
import { hasClass } from "../../runtime/errors.ts";
import { StatusError } from "../../runtime/status.ts";
import { storedPathSchema } from "../ranges/range.ts";
import { emptyPage, type Segment, type Source } from "./source.ts";

const LISTED_AT_ONCE = 128;

const tagSchema = z.union([
  z.object({ namespace: z.string() }),
  z.object({ after: storedPathSchema }),
]);

/** The namespace that reading this segment begins on, if it is such a step. */
export function namespaceAt(segment: Segment | undefined): string | undefined {
  const tag = segment?.type === "step" ? tagSchema.safeParse(segment.tag).data : undefined;
  return tag && "namespace" in tag ? tag.namespace : undefined;
}

export function acrossNamespaces(sourceIn: (namespace: string) => Source): Source {
  return {
    mayRepeat: sourceIn("").mayRepeat,
    async open(db) {
      // Indexes belong to no namespace, so one that is missing shows in any.
      await sourceIn("").open(db);
      return list(db, []).catch((error) => {
        if (!hasClass(error, "timeout")) throw error;
        return [{ type: "step", tag: { after: [] } }];
      });
    },
    estimate: async () => undefined,
    matches: (row) => sourceIn(row.entity.key.partitionId.namespaceId).matches(row),

    async read(db, [first, ...later], limit) {
      if (first?.type === "range")
        return sourceIn(first.namespace).read(db, [first, ...later], limit);
      const tag = tagSchema.parse(first?.tag);
      if ("after" in tag) return emptyPage([...(await list(db, tag.after)), ...later]);
      const source = sourceIn(tag.namespace);
      return source.read(db, [...(await source.open(db)), ...later], limit);
    },
  };
}

async function list(db: Database, after: z.infer<typeof storedPathSchema>): Promise<Segment[]> {
  const partitionId = db.partition("");
  const query = {
    ...KEYS_ONLY,
    kind: [{ name: "__namespace__" }],
    filter:
      after.length > 0
        ? filter(KEY_PROPERTY, "GREATER_THAN", keyValue({ partitionId, path: after }))
        : undefined,
  };
  const { rows, finished } = await db
    .queryUpTo(partitionId, query, LISTED_AT_ONCE)
    .catch((error) => {
      if (!hasClass(error, "unsupported")) throw error;
      throw new StatusError(
        "FAILED_PRECONDITION",
        `allNamespaces: this Datastore cannot list its namespaces: ${error.message}`,
      );
    });
  // The default namespace has an id in place of a name.
  const names = rows.map(({ entity }) => entity.key.path[0]?.name ?? "");
  const last = rows.at(-1)?.entity.key.path;
  const tags = [
    ...names.filter(isApplicationNamespace).map((namespace) => ({ namespace })),
    ...(last && !finished ? [{ after: last }] : []),
  ];
  return tags.map((tag) => ({ type: "step", tag }));
}
