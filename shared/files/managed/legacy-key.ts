/** Keys as App Engine's Datastore spelt them, which differs between an entity's key and a value. */
import type { Key, PathElement } from "../../datastore/wire/messages.ts";
import { type Fields, tags } from "../../datastore/wire/protobuf.ts";

const APP = tags.bytes(13);
const NAMESPACE = tags.bytes(20);
const DATABASE = tags.bytes(23);
/** An entity's key holds its path as a message. A value holds the elements themselves. */
const PATH = tags.bytes(14);
const IN_PATH = elementTags(1);
const IN_VALUE = elementTags(14);

function elementTags(field: number): Record<"group" | "kind" | "id" | "name", number> {
  return {
    group: tags.group(field),
    kind: tags.bytes(field + 1),
    id: tags.varint(field + 2),
    name: tags.bytes(field + 3),
  };
}

/** Reads a message, or the rest of the group that the tag `group` opened. */
export function readKey(fields: Fields, group = 0): Key {
  const partitionId = { projectId: "", databaseId: "", namespaceId: "" };
  const path: PathElement[] = [];
  for (let tag = fields.next(group); tag; tag = fields.next(group)) {
    // An app id is the project's, often behind a region's prefix such as "s~".
    if (tag === APP) partitionId.projectId = fields.text().replace(/^[^~]*~/, "");
    else if (tag === NAMESPACE) partitionId.namespaceId = fields.text();
    else if (tag === DATABASE) partitionId.databaseId = fields.text().replace("(default)", "");
    else if (tag === IN_VALUE.group) path.push(readElement(fields, IN_VALUE));
    else if (tag === PATH) readPath(fields.message(), path);
    else fields.skip(tag);
  }
  return { partitionId, path };
}

function readPath(fields: Fields, path: PathElement[]): void {
  for (let tag = fields.next(); tag; tag = fields.next()) {
    if (tag === IN_PATH.group) path.push(readElement(fields, IN_PATH));
    else fields.skip(tag);
  }
}

function readElement(fields: Fields, own: typeof IN_PATH): PathElement {
  let [kind, id, name] = ["", 0n, ""];
  for (let tag = fields.next(own.group); tag; tag = fields.next(own.group)) {
    if (tag === own.kind) kind = fields.text();
    else if (tag === own.id) id = fields.int64();
    else if (tag === own.name) name = fields.text();
    else fields.skip(tag);
  }
  if (name !== "") return { kind, name };
  return id === 0n ? { kind } : { kind, id: String(id) };
}
