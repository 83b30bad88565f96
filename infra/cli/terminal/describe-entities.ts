/** Kinds and entities as tables. */
import { NOWHERE } from "../../../shared/datastore/values/key-json.ts";
import { valueFromJson } from "../../../shared/datastore/values/value-json.ts";
import type { EntityView, KindList } from "../../../shared/entities/reads/view-schema.ts";
import { isObject, type Json } from "../../../shared/input/json.ts";
import { count } from "../../../shared/runtime/format.ts";
import { fitTable } from "./fit.ts";

const TYPES: Record<string, string> = { geoPoint: "point", array: "list", string: "text" };
/** Text that would pass for another type or for an absent value, or whose ends would not show. */
const MISLEADING =
  /^(?:[[{"(\s]|(?:true|false|null|NaN|-?Infinity|-?[\d.]+(?:e[+-]?\d+)?)?$|\d{4}-\d\d-\d\dT)|\s$/;

/** Short, but so that no two types look alike. */
function spelt(json: Json, nested = false): string {
  if (typeof json === "string")
    return nested || MISLEADING.test(json) ? JSON.stringify(json) : json;
  if (Array.isArray(json)) return `[${json.map((each) => spelt(each, true)).join(", ")}]`;
  if (!isObject(json)) return String(json);
  const { $value, $double, $blob, $key, $geo, $timestamp, $int } = json;
  if ($value !== undefined) return spelt($value, nested);
  if (typeof $timestamp === "string") return $timestamp;
  if (typeof $int === "string") return $int;
  if ($double !== undefined) return String($double).replace(/^-?\d+$/, "$&.0");
  if (typeof $blob === "string") return `(${count(Buffer.byteLength($blob, "base64"))} bytes)`;
  if ($key !== undefined) return `(key ${JSON.stringify($key)})`;
  if (Array.isArray($geo)) return `(point ${$geo.join(", ")})`;
  if (json.$entity !== undefined) return JSON.stringify(json);
  const members = Object.entries(json).map(([name, value]) => `${name}: ${spelt(value, true)}`);
  return `{${members.join(", ")}}`;
}

function fitted(header: string[], rows: string[][], width: number): string[] {
  return fitTable(
    header,
    rows.map((row) => (i) => row[i] ?? ""),
    width,
  ).lines;
}

export function describeKinds({ kinds }: KindList, width: number): string[] {
  if (kinds.length === 0) return ["No kinds."];
  const rows = kinds.map(({ name, properties }) => [name, properties.join(", ")]);
  return fitted(["KIND", "INDEXED PROPERTIES"], rows, width);
}

/** A row for each entity. The properties in `first` lead, and `hidden` are those that had no room. */
export function describeEntities(
  entities: EntityView[],
  first: string[],
  width: number,
): { lines: string[]; hidden: string[] } {
  if (entities.length === 0) return { lines: ["No entities."], hidden: [] };
  const all = new Set<string>();
  for (const { properties } of entities) for (const name of Object.keys(properties)) all.add(name);
  const names = [...new Set([...first.filter((name) => all.has(name)), ...[...all].sort()])];
  const rows = entities.map(({ key, properties }) => (column: number) => {
    const name = names[column - 1];
    if (name === undefined) return JSON.stringify(key);
    return Object.hasOwn(properties, name) ? spelt(properties[name] ?? null) : "";
  });
  const { lines, columns } = fitTable(["KEY", ...names], rows, width);
  return { lines, hidden: names.slice(columns - 1) };
}

/** A row for each property. */
export function describeProperties({ properties, unindexed }: EntityView, width: number): string[] {
  const rows = Object.entries(properties).map(([name, json]) => {
    const { valueType, meaning, excludeFromIndexes } = valueFromJson(json, NOWHERE);
    const type = valueType.replace("Value", "");
    const traits = [
      TYPES[type] ?? type,
      (excludeFromIndexes || unindexed?.includes(name)) && "unindexed",
      meaning && `meaning ${meaning}`,
    ];
    return [name, traits.filter(Boolean).join(", "), spelt(json)];
  });
  return rows.length > 0 ? fitted(["PROPERTY", "TYPE", "VALUE"], rows, width) : ["No properties."];
}
