import type * as z from "zod";
import { inField } from "../../input/validate.ts";
import { withRetries } from "../../runtime/retry.ts";
import { StatusError } from "../../runtime/status.ts";
import { readRequestKey } from "../../selection/where/request-keys.ts";
import { MAX_ANSWER_BYTES, present, type ReadServices } from "./present.ts";
import type { lookupSchema } from "./schema.ts";
import type { EntityView } from "./view-schema.ts";

export async function lookup(
  services: ReadServices,
  request: z.infer<typeof lookupSchema>,
): Promise<(EntityView | null)[]> {
  const { namespace } = request;
  const home = services.db.partition(namespace ?? "");
  const keys = request.keys.map((key, i) =>
    inField(`keys[${i}]`, () => readRequestKey(key, home, namespace)),
  );
  const rows = await withRetries(services, () =>
    services.db.lookupUpTo(keys, 4 * MAX_ANSWER_BYTES),
  );
  const entities = rows.flatMap((row) => row?.entity ?? []);
  const views = await present(services, entities, request);
  if (rows.length < keys.length || views.length < entities.length)
    throw new StatusError(
      "OUT_OF_RANGE",
      "keys: their entities are over the 16 MiB that an answer holds; ask for fewer, or select",
    );
  views.reverse();
  return rows.map((row) => {
    const view = row && views.pop();
    if (!view) return null;
    const { namespaceId } = row.entity.key.partitionId;
    return namespaceId === home.namespaceId ? view : { ...view, namespace: namespaceId };
  });
}
