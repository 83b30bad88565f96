import { isObject, type Json, show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import type { Key, Partition, PathElement } from "../wire/messages.ts";
import { checkName, checkNamespace, isReserved, isReservedKind } from "../wire/names.ts";
import type { Target } from "../wire/rpc.ts";
import { keyBytes, MAX_KEY_BYTES, MAX_PATH_ELEMENTS } from "../wire/size.ts";
import { checkOrigin, decodeKey } from "../wire/url-safe-key.ts";
import { clampInteger } from "../wire/values.ts";

/** Stands in for a partition where only a spelling is checked, or where none may be implied. */
export const NOWHERE: Partition = { projectId: "", databaseId: "", namespaceId: "" };

export function integerToJson(integer: string): Json {
  return Number.isSafeInteger(Number(integer)) ? Number(integer) : { $int: integer };
}

export function parseInteger(text: unknown): bigint {
  if (typeof text === "number" && Number.isSafeInteger(text)) return BigInt(text);
  const integer = typeof text === "string" && /^-?\d+$/.test(text) ? BigInt(text) : undefined;
  if (integer !== undefined && integer === clampInteger(integer)) return integer;
  throw invalid(`${show(text)} is not a 64-bit integer; use -2^63 to 2^63-1, or a "$double"`);
}

export function pathToJson(path: PathElement[]): Json[] {
  const json: Json[] = [];
  for (const { kind, id, name } of path) {
    json.push(kind);
    if (name !== undefined) json.push(name);
    else if (id !== undefined) json.push(integerToJson(id));
  }
  return json;
}

/** A key in `home` is its path. Any other key also says where it lives. */
export function keyToJson({ partitionId, path }: Key, home: Partition): Json {
  const { projectId, databaseId, namespaceId } = partitionId ?? NOWHERE;
  const elsewhere = {
    ...(projectId !== home.projectId && { project: projectId }),
    ...(databaseId !== home.databaseId && { database: databaseId }),
    ...(namespaceId !== home.namespaceId && { namespace: namespaceId }),
  };
  return Object.keys(elsewhere).length
    ? { ...elsewhere, path: pathToJson(path) }
    : pathToJson(path);
}

/** Reads `["Kind", 42, "Kind", "name"]`. Only an `incomplete` path may end in a kind. */
export function pathFromJson(json: unknown, incomplete = false): PathElement[] {
  return readPath(json, { incomplete, reserved: false });
}

export function keyFromJson(json: unknown, home: Partition, incomplete = false): Key {
  return readKey(json, home, { incomplete, reserved: false });
}

/** A key that is only a value may have reserved names, as those of App Engine's `__BlobInfo__` do. */
export function keyValueFromJson(json: unknown, home: Partition, incomplete = false): Key {
  return readKey(json, home, { incomplete, reserved: true });
}

/** The key that a URL-safe string spells, in its own namespace. It must be one of `target`'s. */
export function readUrlSafeKey(text: string, target: Target): Key {
  const key = decodeKey(text);
  if (!key)
    throw invalid(
      `${show(text)} is not a key; use a whole URL-safe key, or kinds and ids in turn, like ["User", 42]`,
    );
  checkOrigin(text, key, target);
  const { projectId, databaseId } = target;
  return {
    ...key,
    partitionId: { projectId, databaseId, namespaceId: key.partitionId.namespaceId },
  };
}

interface Allowed {
  incomplete: boolean;
  reserved: boolean;
}

function readPath(json: unknown, { incomplete, reserved }: Allowed): PathElement[] {
  if (!Array.isArray(json) || json.length === 0 || (json.length % 2 === 1 && !incomplete)) {
    throw invalid(`${show(json)} is not a key; use kinds and ids in turn, like ["User", 42]`);
  }
  const path: PathElement[] = [];
  for (let i = 0; i < json.length; i += 2) {
    const [kind, id]: unknown[] = json.slice(i, i + 2);
    if (typeof kind !== "string") throw invalid(`${show(kind)} is not a kind; use text`);
    if (!reserved || !isReservedKind(kind)) checkName("kind", kind);
    path.push(id === undefined ? { kind } : { kind, ...idFromJson(id, reserved) });
  }
  if (path.length > MAX_PATH_ELEMENTS || keyBytes({ partitionId: NOWHERE, path }) > MAX_KEY_BYTES) {
    throw invalid(`${show(json)} is too long; a key has at most 100 elements and 6 KiB`);
  }
  return path;
}

function idFromJson(json: unknown, reserved: boolean): { id: string } | { name: string } {
  if (typeof json === "string") {
    if (!reserved || !isReserved(json)) checkName("key name", json);
    return { name: json };
  }
  if (Number.isSafeInteger(json) && json !== 0) return { id: String(json) };
  if (isObject(json) && Object.keys(json).join() === "$int") {
    const id = parseInteger(json.$int);
    if (id !== 0n) return { id: String(id) };
  }
  throw invalid(`${show(json)} is not an id; use a whole number other than 0, or text for a name`);
}

function readKey(json: unknown, home: Partition, allowed: Allowed): Key {
  if (typeof json === "string")
    return readKey(keyToJson(readUrlSafeKey(json, home), home), home, allowed);
  if (!isObject(json)) return { partitionId: home, path: readPath(json, allowed) };
  const {
    path,
    project: projectId = home.projectId,
    database: databaseId = home.databaseId,
    namespace: namespaceId = home.namespaceId,
    ...unknown
  } = json;
  if (
    Object.keys(unknown).length > 0 ||
    typeof projectId !== "string" ||
    typeof databaseId !== "string" ||
    typeof namespaceId !== "string"
  ) {
    throw invalid(`${show(json)} is not a key; its fields are path, namespace, database, project`);
  }
  if (!allowed.reserved || !isReserved(namespaceId)) checkNamespace(namespaceId);
  const partitionId = { projectId, databaseId, namespaceId };
  return { partitionId, path: readPath(path, allowed) };
}
