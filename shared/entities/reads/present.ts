/** Entities as an answer shows them: cut down by `select`, and with what they point at. */

import { targetOf } from "../../changes/references.ts";
import { type KindsConfig, kindSettings } from "../../changes/settings.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { entityToJson } from "../../datastore/values/entity-json.ts";
import { leavesAt } from "../../datastore/values/leaves.ts";
import { picked, readAt } from "../../datastore/values/paths.ts";
import type { Entity, Key } from "../../datastore/wire/messages.ts";
import { isReserved, isReservedKind, kindOf, OWN_NAMESPACE } from "../../datastore/wire/names.ts";
import { keyOrder, partitionOrder } from "../../datastore/wire/order.ts";
import { type Timing, withRetries } from "../../runtime/retry.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Shape } from "./schema.ts";
import type { EntityView } from "./view-schema.ts";

/** A function may answer with 32 MB, and JSON spells some values longer than they are stored. */
export const MAX_ANSWER_BYTES = 16 * 2 ** 20;

export type ReadServices = Timing & { db: Database; config: KindsConfig };

/** The first of `entities`: as many as an answer holds, and at least one. */
export async function present(
  services: ReadServices,
  entities: Entity[],
  { select, expand = [] }: Shape,
): Promise<EntityView[]> {
  const { db, config } = services;
  const links = entities.map((entity) => expand.map((name) => linkOf(db, config, entity, name)));
  const keys = [
    ...new Map(
      links
        .flat()
        .flatMap(({ targets }) =>
          targets.flatMap((key): [string, Key][] => (key ? [[keyOrder(key), key]] : [])),
        ),
    ).values(),
  ];
  const rows = await withRetries(services, () => db.lookupUpTo(keys, MAX_ANSWER_BYTES));
  const found = new Map(
    keys
      .slice(0, rows.length)
      .map((key, i) => [keyOrder(key), rows[i] ? entityToJson(rows[i].entity) : null]),
  );

  const views: EntityView[] = [];
  let length = 0;
  for (const [i, { key, properties }] of entities.entries()) {
    const own = links[i] ?? [];
    if (own.some(({ targets }) => targets.some((target) => target && !found.has(keyOrder(target)))))
      break;
    const expanded = own.map(({ name, targets, many }) => {
      const shown = targets.map((target) => (target && found.get(keyOrder(target))) ?? null);
      return [name, many ? shown : (shown[0] ?? null)];
    });
    const view: EntityView = entityToJson({
      key,
      properties: select ? picked(properties, select) : properties,
    });
    if (expand.length > 0) view.expanded = Object.fromEntries(expanded);
    length += Buffer.byteLength(JSON.stringify(view));
    if (length > MAX_ANSWER_BYTES) break;
    views.push(view);
  }
  if (views.length === 0 && entities.length > 0)
    throw new StatusError(
      "OUT_OF_RANGE",
      "expand: what one entity points at is over the 16 MiB that an answer holds",
    );
  return views;
}

/** A key always points somewhere. A bare name or id does if the config says at which kind. */
function linkOf(
  db: Database,
  config: KindsConfig,
  entity: Entity,
  name: string,
): { name: string; targets: (Key | undefined)[]; many: boolean } {
  const { references } = kindSettings(config, kindOf(entity.key));
  const to = Object.hasOwn(references, name) ? references[name]?.kind : undefined;
  const leaves = leavesAt(entity, name);
  const targets = leaves.map(({ value }) => {
    const key =
      value.valueType === "keyValue"
        ? value.keyValue
        : to === undefined
          ? undefined
          : targetOf(value, to, entity.key);
    return key && isReadable(db, key) ? key : undefined;
  });
  return {
    name,
    targets,
    many:
      leaves.some(({ inList }) => inList) ||
      readAt(entity.properties, name)?.valueType === "arrayValue",
  };
}

function isReadable(db: Database, { partitionId, path }: Key): boolean {
  const { namespaceId } = partitionId;
  const isLocal = partitionOrder(partitionId) === partitionOrder(db.partition(namespaceId));
  return (
    isLocal &&
    namespaceId !== OWN_NAMESPACE &&
    !isReserved(namespaceId) &&
    !path.some(({ kind }) => isReservedKind(kind))
  );
}
