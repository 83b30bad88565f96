/** The Data view as it stands in the URL. */
import type { Json } from "../../../shared/input/json.ts";
import { type Line, OPS, READINGS, type SelectionForm } from "../views/job-form.ts";

export interface Listing extends SelectionForm {
  /** A property, with a minus for descending order. */
  orderBy: string;
  /** Names, with commas between them. */
  columns: string;
  cursor: string;
}

/** With a `key`, it is one entity's. */
export type Address = Listing & { key: string };

const TEXTS = ["namespace", "kind", "ancestor", "orderBy", "columns", "key", "cursor"] as const;

export function hrefOf(address: Partial<Address>): string {
  const query = new URLSearchParams();
  for (const name of TEXTS) if (address[name]) query.set(name, address[name]);
  for (const { property, op, value, as } of address.where ?? [])
    query.append("where", JSON.stringify([property, op, value, as]));
  if (address.scan) query.set("scan", "true");
  return query.size > 0 ? `#/data?${query}` : "#/data";
}

export function entityHref(key: Json, namespace: string): string {
  return hrefOf({ namespace, key: JSON.stringify(key) });
}

export function go(address: Partial<Address>): void {
  location.hash = hrefOf(address);
}

/** Undefined if any of it cannot be read. To leave that out would widen a job that starts from it. */
export function addressIn(text: string): Address | undefined {
  const query = new URLSearchParams(text);
  const known: string[] = [...TEXTS, "where", "scan"];
  const lines = query.getAll("where").map(lineIn);
  const where = lines.filter((line) => line !== undefined);
  if (where.length < lines.length || [...query.keys()].some((name) => !known.includes(name)))
    return undefined;
  const field = (name: (typeof TEXTS)[number]): string => query.get(name) ?? "";
  return {
    namespace: field("namespace"),
    kind: field("kind"),
    ancestor: field("ancestor"),
    orderBy: field("orderBy"),
    columns: field("columns"),
    key: field("key"),
    cursor: field("cursor"),
    where,
    scan: query.get("scan") === "true",
  };
}

function lineIn(text: string, id: number): Line | undefined {
  try {
    const [property, op, value, as]: unknown[] = JSON.parse(text);
    return typeof property === "string" &&
      typeof value === "string" &&
      typeof op === "string" &&
      typeof as === "string" &&
      OPS.includes(op) &&
      READINGS.includes(as)
      ? { id, property, op, value, as }
      : undefined;
  } catch {
    return undefined;
  }
}
