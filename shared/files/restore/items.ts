/** The second pass over an export: the selected entities, as they are to be stored. */
import { Relocation } from "../../changes/relocation.ts";
import { checkLimits } from "../../changes/rules/limits.ts";
import { entityFromJson, entityToJson } from "../../datastore/values/entity-json.ts";
import type { Entity, Key } from "../../datastore/wire/messages.ts";
import { checkNamespace, kindOf } from "../../datastore/wire/names.ts";
import { MAX_REQUEST_BYTES } from "../../datastore/wire/size.ts";
import { invalid, orStatusError, StatusError } from "../../runtime/status.ts";
import { entitiesIn } from "../managed/entities.ts";
import type { Item } from "../writing/item.ts";
import type { Destination } from "./destination.ts";
import { exclusionOf, Filter } from "./filter.ts";
import type { RestoreRequest } from "./request.ts";
import type { Survey } from "./survey.ts";

/** Leaves room for the rest of the request. */
const MAX_LENGTH = MAX_REQUEST_BYTES - 1000;

export type RestoreItem = Item & { key: Key };

/** `reject` is told of each entity that no request could store. */
export async function* itemsOf(
  request: RestoreRequest,
  { files, namespace }: Survey,
  destination: Destination,
  reject: (key: Key, cause: string) => void,
): AsyncIterable<RestoreItem> {
  const filter = new Filter(request);
  const route = { target: destination.database, namespace, toNamespace: request.toNamespace };
  let position = 0;
  for (const round of destination.rounds)
    for (const [file, kinds] of files) {
      if (![...kinds].some((kind) => round.has(kind))) continue;
      for await (const entities of entitiesIn(file))
        for (const entity of entities) {
          const { key } = entity;
          if (!round.has(kindOf(key)) || exclusionOf(key)) continue;
          if (!filter.covers(key) || !filter.matches(entity)) continue;
          const moved = new Relocation({ ...route, source: key.partitionId }).entity(entity);
          const item = itemOf(moved, position++);
          if (item instanceof StatusError) reject(moved.key, item.message);
          else yield item;
        }
    }
}

/** It checks what the functions will, so that a dry run fails the same entities. */
function itemOf(moved: Entity, position: number): RestoreItem | StatusError {
  const { key } = moved;
  const entity = entityToJson(moved);
  const length = Buffer.byteLength(JSON.stringify(entity));
  return orStatusError(() => {
    checkLimits(entityFromJson(entity, key.partitionId, false), []);
    checkNamespace(key.partitionId.namespaceId);
    if (length > MAX_LENGTH)
      throw invalid(`its JSON has ${length} bytes, and a request takes ${MAX_REQUEST_BYTES}`);
    return { key, entity, namespace: key.partitionId.namespaceId, position, length };
  });
}
