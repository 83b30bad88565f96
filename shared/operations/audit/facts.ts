import { nested } from "../../datastore/values/dotted.ts";
import { isWithin } from "../../datastore/values/leaves.ts";
import { unindexedMeaning } from "../../datastore/values/meanings.ts";
import type { Entity, Properties, Value } from "../../datastore/wire/messages.ts";
import { bytesIfTooLongToIndex } from "../../datastore/wire/size.ts";
import type { Path } from "../../jobs/records/findings.ts";

const TYPE_NAMES: Record<Value["valueType"], string> = {
  nullValue: "null",
  booleanValue: "boolean",
  integerValue: "integer",
  doubleValue: "double",
  timestampValue: "timestamp",
  keyValue: "key",
  stringValue: "string",
  blobValue: "blob",
  geoPointValue: "geo",
  entityValue: "entity",
  arrayValue: "list",
  unknownValue: "unknown",
};

/** What is true of each of an entity's properties, nested ones included, whichever form they are stored in. */
export function factsOf({ properties }: Entity, unindexedInConfig: string[]): Path[] {
  const facts = new Map<string, Set<string>>();
  const visit = (name: string, value: Value, hidden: boolean): void => {
    const own = facts.get(name) ?? new Set();
    facts.set(name, own.add("present").add(`type:${TYPE_NAMES[value.valueType]}`));
    const unindexed = hidden || Boolean(value.excludeFromIndexes);
    if (unindexed) own.add("unindexed");
    if (unindexedInConfig.some((path) => isWithin(name, path))) own.add("config");
    if (bytesIfTooLongToIndex(value)) own.add("tooLong");
    const meaning = unindexedMeaning(value);
    if (meaning) own.add(`meaning:${meaning}`);
    if (value.valueType === "arrayValue")
      for (const element of value.arrayValue.values) visit(name, element, unindexed);
    if (value.valueType === "entityValue")
      visitAll(`${name}.`, value.entityValue.properties, unindexed);
  };
  const visitAll = (prefix: string, members: Properties, hidden: boolean): void => {
    for (const [name, value] of Object.entries(nested(members)))
      visit(prefix + name, value, hidden);
  };
  visitAll("", properties, false);
  return [...facts].flatMap(([name, own]) => [...own].map((fact) => ["properties", name, fact]));
}
