/** The entities of `__namespace__`, `__kind__` and `__property__`, worked out from the indexes. */

import type {
  Entity,
  Partition,
  PathElement,
  Properties,
} from "../../../../shared/datastore/wire/messages.ts";
import { isReserved } from "../../../../shared/datastore/wire/names.ts";
import { textOrder } from "../../../../shared/datastore/wire/order.ts";
import { arrayValue, stringValue } from "../../../../shared/datastore/wire/values.ts";
import { type ByteReader, first, LAST } from "../storage/byte-store.ts";
import { kindPrefix, propertyPrefix, readText } from "../storage/index-rows.ts";

/** By the digit that starts a value's sort order. */
const REPRESENTATIONS = ["NULL", "INT64", "BOOLEAN", "STRING", "DOUBLE", "POINT", "REFERENCE"];

/** Undefined for an ordinary kind. */
export function metadataOf(
  reader: ByteReader,
  partitionId: Partition,
  kind?: string,
): Entity[] | undefined {
  const entity = (path: PathElement[], properties: Properties = {}): Entity => ({
    key: { partitionId, path },
    properties,
  });
  switch (kind) {
    case "__namespace__": {
      const database = `k${textOrder(partitionId.projectId)}${textOrder(partitionId.databaseId)}`;
      return namesUnder(reader, database).map((name) =>
        entity([name ? { kind, name } : { kind, id: "1" }]),
      );
    }
    case "__kind__":
      return namesUnder(reader, kindPrefix(partitionId)).map((name) => entity([{ kind, name }]));
    case "__property__":
      return namesUnder(reader, kindPrefix(partitionId)).flatMap((owner) =>
        namesUnder(reader, propertyPrefix(partitionId, owner))
          .filter((name) => !isReserved(name))
          .map((name) => {
            const prefix = propertyPrefix(partitionId, owner, name);
            const held = REPRESENTATIONS.filter((_, typeRank) =>
              first(reader.keys(prefix + typeRank, prefix + typeRank + LAST)),
            );
            const path = [
              { kind: "__kind__", name: owner },
              { kind, name },
            ];
            return entity(path, {
              property_representation: arrayValue(held.sort().map(stringValue)),
            });
          }),
      );
    default:
      return undefined;
  }
}

/** The distinct names that follow `prefix`, with one seek for each. */
function namesUnder(reader: ByteReader, prefix: string): string[] {
  const names: string[] = [];
  for (let from = prefix; ; ) {
    const row = first(reader.keys(from, prefix + LAST));
    if (row === undefined) return names;
    const [name, end] = readText(row, prefix.length);
    names.push(name);
    from = row.slice(0, end) + LAST;
  }
}
