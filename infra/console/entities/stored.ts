/** What a value's JSON spelling says of how it is stored. */

import { isObject, type Json } from "../../../shared/input/json.ts";
import { counted } from "../../../shared/runtime/format.ts";
import { distinct, plain } from "../text/format.ts";

export interface Stored {
  type: string;
  /** The value itself, or for a list or an embedded entity how much it holds. */
  text: string;
  unindexed?: boolean;
  meaning?: number;
  members?: [name: string | number, value: unknown][];
  /** Of a key in this database. Without a namespace, it is in that of the entity which holds it. */
  target?: { path: Json[]; namespace?: string };
}

export function storedOf(json: unknown): Stored {
  if (json === null) return { type: "null", text: "null" };
  if (typeof json === "string") return { type: "string", text: json };
  if (typeof json === "number")
    return { type: Number.isInteger(json) ? "integer" : "double", text: String(json) };
  if (Array.isArray(json))
    return {
      type: "list",
      text: counted(json.length, "value", "values"),
      members: [...json.entries()],
    };
  if (!isObject(json)) return { type: "boolean", text: String(json) };
  const { $value, $int, $double, $timestamp, $blob, $geo, $key, $entity, meaning } = json;
  if ($value !== undefined)
    return {
      ...storedOf($value),
      unindexed: json.unindexed === true,
      meaning: typeof meaning === "number" ? meaning : undefined,
    };
  if ($int !== undefined) return { type: "integer", text: String($int) };
  if ($double !== undefined)
    return { type: "double", text: String($double).replace(/^-?\d+$/, "$&.0") };
  if ($timestamp !== undefined) return { type: "timestamp", text: String($timestamp) };
  if ($blob !== undefined) return { type: "blob", text: String($blob) };
  if (Array.isArray($geo)) return { type: "point", text: $geo.join(", ") };
  if ($key !== undefined) return keyOf($key);
  const { key, properties } = isObject($entity) ? $entity : { key: undefined, properties: json };
  const members = Object.entries(properties ?? {});
  const size = counted(members.length, "property", "properties");
  return { type: "entity", text: key ? `${keyOf(key).text}, with ${size}` : size, members };
}

function keyOf(json: unknown): Stored {
  const { path, ...place } = isObject(json) ? json : { path: json };
  const { project, database, namespace }: Record<string, unknown> = place;
  const steps: Json[] = Array.isArray(path) ? path : [];
  const where = Object.entries(place).map(([what, name]) => `${what} ${JSON.stringify(name)}`);
  return {
    type: "key",
    text: `${keyText(steps)}${where.length > 0 ? ` in ${where.join(", ")}` : ""}`,
    target:
      project === undefined && database === undefined
        ? { path: steps, namespace: typeof namespace === "string" ? namespace : undefined }
        : undefined,
  };
}

/** Like `User 42 / Order a-17`. A name that could be taken for an id is in quotes. */
export function keyText(path: Json[]): string {
  return path
    .flatMap((kind, i) => (i % 2 === 0 ? `${plain(kind)} ${distinct(path[i + 1] ?? "?")}` : []))
    .join(" / ");
}

export function kindIn(path: Json[]): string {
  return String(path.at(-2));
}
