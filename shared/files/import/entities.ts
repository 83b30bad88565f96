/** From a row to its entity. */

import { elementsOf } from "../../datastore/values/containers.ts";
import type { EntityJson } from "../../datastore/values/entity-json.ts";
import { integerToJson, NOWHERE, pathToJson } from "../../datastore/values/key-json.ts";
import { valueFromJson } from "../../datastore/values/value-json.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import type { Target } from "../../datastore/wire/rpc.ts";
import { decodeKey } from "../../datastore/wire/url-safe-key.ts";
import { type Json, type JsonObject, show } from "../../input/json.ts";
import { inField } from "../../input/validate.ts";
import { digest } from "../../runtime/digest.ts";
import { invalid } from "../../runtime/status.ts";
import { readRequestKey } from "../../selection/where/request-keys.ts";
import { KEY_COLUMN } from "../cells.ts";
import type { Row } from "../parsing/row.ts";
import { convert, integerIn, numberText } from "../typing/column.ts";
import { withOwnTags } from "../typing/foreign-json.ts";
import { isPlaceholder } from "../typing/placeholders.ts";
import { exportedEntity, isExported } from "./exported.ts";
import type { Survey } from "./survey.ts";

/** As an export and GQL spell one. */
const WHOLE_KEY = /^(\[\s*"|key\(.+,)/i;

export interface Made {
  entity: EntityJson;
  namespace: string;
  /** It comes from an export, and is stored as it stands. */
  exact: boolean;
}

export interface Destination {
  kind: string;
  namespace?: string;
  target: Target;
}

/** The ways in which a field can name an entity, the likelier first. */
export function idsIn(field: Json): Json[] {
  const text = typeof field === "string" ? field.trim() : numberText(field);
  if (!text) return [];
  const id = /^-?[1-9]\d*$/.test(text) ? integerIn(text) : undefined;
  if (id === undefined) return [text];
  return typeof field === "string"
    ? [text, integerToJson(String(id))]
    : [integerToJson(String(id)), text];
}

/**
 * A write flags just the property that it names, so that an entity can be put back as it was read.
 * A path flags all that is under it, so an embedded entity's members are named too.
 */
function withMembers(name: string, properties: JsonObject): string[] {
  const json = Object.hasOwn(properties, name) ? properties[name] : undefined;
  if (typeof json !== "object") return [name];
  const members = elementsOf(inField(name, () => valueFromJson(json, NOWHERE))).flatMap((each) =>
    each.valueType === "entityValue" ? Object.keys(each.entityValue.properties) : [],
  );
  return [name, ...new Set(members.map((member) => `${name}.${member}`))];
}

/** Some applications name an entity by the URL-safe key of another, so another kind's is not guessed at. */
function urlSafeKey(text: string, { kind, namespace, target }: Destination): Key {
  const key = readRequestKey(text, { ...target, namespaceId: namespace ?? "" }, namespace);
  if (kindOf(key) === kind) return key;
  throw invalid(
    `${show(text)} is a key of the kind ${show(kindOf(key))}, not of ${show(kind)}; to use it as a name, rename the column and give --key`,
  );
}

/** Throws a StatusError for a row that makes none. `index` is its place among the file's rows. */
export function entityOf(
  row: Row,
  index: number,
  { plan, digest: content }: Survey,
  destination: Destination,
): Made {
  const { kind, namespace } = destination;
  if (row.problem) throw invalid(row.problem);
  if (isExported(row)) {
    const { namespace: own = "", ...entity } = exportedEntity(row);
    if (entity.key.length < 2 || entity.key.length % 2 === 1)
      throw invalid(
        `${show(entity.key)} is not a key; use kinds and ids in turn, like ["User", 42]`,
      );
    return {
      entity: { ...entity, key: entity.key.with(-2, kind) },
      namespace: namespace ?? own,
      exact: true,
    };
  }
  const { columns, key, timeZone } = plan;
  const nameOf = (column: string): string => columns[column]?.property ?? column;
  const properties: JsonObject = {};
  const fields = withOwnTags(row.fields);
  for (const column in fields) {
    const value = convert(
      column,
      fields[column] ?? null,
      columns[column] ?? { type: "json" },
      typeof row.source !== "string",
      timeZone,
    );
    if (value !== undefined) properties[nameOf(column)] = value;
  }
  // A row of units or of dashes under the header would become an entity with nothing in it.
  const given = Object.values(fields);
  if (given.length > 1 && given.every(isPlaceholder) && Object.keys(properties).length === 0)
    throw invalid(`it has only placeholders, like ${show(given[0])}`);
  const keyValue = key && properties[nameOf(key.column)];
  if (KEY_COLUMN in properties) delete properties[KEY_COLUMN];
  const unindexed = plan.unindexed?.map(nameOf).flatMap((name) => withMembers(name, properties));
  const keyed = (path: Json[], own = namespace ?? ""): Made => ({
    entity: { properties, unindexed, key: path },
    namespace: own,
    exact: false,
  });
  // The same row of the same file always gets the same name, so an import can be run again.
  if (!key) return keyed([kind, digest(content, index).slice(0, 24)]);

  const cell = fields[KEY_COLUMN];
  if (key.column === KEY_COLUMN && typeof cell === "string" && decodeKey(cell.trim())) {
    const { partitionId, path } = inField(KEY_COLUMN, () => urlSafeKey(cell.trim(), destination));
    return keyed(pathToJson(path), partitionId.namespaceId);
  }

  // Where the kind has 12, the cell 12.0 means that entity too.
  const isRead = key.ids || columns[key.column]?.ofKind;
  const field = (isRead ? keyValue : fields[key.column]) ?? null;
  if (key.column === KEY_COLUMN && typeof field === "string" && WHOLE_KEY.test(field))
    throw invalid(
      `${KEY_COLUMN}: ${show(field)} is a whole key; give only its id or name, or spell every key like ["User", 42]`,
    );
  const id = idsIn(field).find((each) => (typeof each === "string") !== key.ids);
  if (id === undefined)
    throw invalid(
      `${key.column}: ${field === null ? "it is empty" : `${show(field)} cannot be a key`}, and the row needs a key`,
    );
  return keyed([kind, id]);
}
