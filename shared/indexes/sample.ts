import type { UpkeepClient } from "../client/client.ts";
import { entityFromJson } from "../datastore/values/entity-json.ts";
import { NOWHERE } from "../datastore/values/key-json.ts";
import type { Entity } from "../datastore/wire/messages.ts";

const PARTS = 8;

export interface Sample {
  entities: Entity[];
  /** Of the whole kind, unless it is too big to count. */
  total?: number;
}

/** A run of entities from each of several parts of a kind's keys, so that old and new are both there. */
export async function sampleOf(
  client: UpkeepClient,
  selection: { kind: string; namespace?: string },
  size: number,
): Promise<Sample> {
  const home = { ...NOWHERE, namespaceId: selection.namespace ?? "" };
  const [{ total }, cursors] = await Promise.all([
    client.estimateJob({ type: "audit", ...selection }),
    client.entities.split({ ...selection, parts: Math.min(PARTS, size) }),
  ]);
  const run = async (start: string, most: number): Promise<Entity[]> => {
    const entities: Entity[] = [];
    for (let cursor: string | undefined = start; cursor && entities.length < most; ) {
      const limit = Math.min(1000, most - entities.length);
      const page = await client.entities.scan({ ...selection, cursor, limit });
      entities.push(...page.entities.map((json) => entityFromJson(json, home, false)));
      cursor = page.cursor;
    }
    return entities;
  };
  const each = total !== undefined && total <= size ? size : Math.floor(size / cursors.length);
  const runs = await Promise.all(cursors.map((cursor) => run(cursor, each)));
  return { entities: runs.flat(), total };
}
