/** An audit's report in words. */
import type { AuditReport } from "../../../shared/operations/audit/report-schema.ts";
import { count } from "../../../shared/runtime/format.ts";
import { shellWord, table } from "./output.ts";

export function describeAudit({
  properties,
  truncated,
  dangling,
  largest,
  backfill,
}: AuditReport): string[] {
  const entries = Object.entries(properties);
  const rows = entries.map(([name, { types, indexed, unindexed, missing }]) => [
    name,
    Object.entries(types)
      .map(([type, n]) => `${type} ${count(n)}`)
      .join(", "),
    ...[indexed, unindexed, missing].map(count),
  ]);
  const where = ({ key, namespace }: { key: unknown; namespace?: string }): string =>
    `${JSON.stringify(key)}${namespace ? ` in ${namespace}` : ""}`;
  const sections = [
    rows.length > 0
      ? table([["PROPERTY", "TYPES", "INDEXED", "UNINDEXED", "MISSING"], ...rows])
      : [],
    truncated ? ["There are more properties than a report holds. Those listed are exact."] : [],
    entries.flatMap(([name, { tooLongToIndex: n }]) =>
      n ? `${name} is too long to index in ${count(n)} of them.` : [],
    ),
    entries.flatMap(([name, { meanings = {} }]) =>
      Object.entries(meanings).map(
        ([meaning, n]) =>
          `${name} is stored as ${meaning === "long text" ? "" : "a "}${meaning} in ${count(n)} of them. Its library leaves ${meaning === "user" ? "a user's members" : "that"} unindexed on purpose, so do not index it.`,
      ),
    ),
    entries.flatMap(([name, { unindexedInConfig }]) =>
      unindexedInConfig ? `${name} is listed as unindexed in the config, so do not index it.` : [],
    ),
    [
      ...entries.flatMap(([name, { dangling: n }]) =>
        n ? `${name} points at a missing entity in ${count(n)} of them.` : [],
      ),
      ...dangling.map(
        (each) => `  ${where(each)}: ${each.property} -> ${JSON.stringify(each.target)}`,
      ),
    ],
    largest.length > 0
      ? ["Largest:", ...largest.map((each) => `  ${count(each.bytes)} bytes  ${where(each)}`)]
      : [],
    backfill
      ? ["To make queries see every entity:", `  ${commandFor(backfill)}`]
      : ["No backfill is needed."],
  ];
  return sections.flatMap((lines) => (lines.length > 0 ? ["", ...lines] : []));
}

function commandFor({ type, kind, ...fields }: NonNullable<AuditReport["backfill"]>): string {
  const flags = Object.entries(fields).flatMap(([name, value]) => {
    const flag = `--${name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
    if (typeof value === "boolean") return value ? flag : [];
    if (Array.isArray(value) && value.length === 0) return [];
    return `${flag}=${shellWord(typeof value === "string" ? value : JSON.stringify(value))}`;
  });
  const words = String(kind).startsWith("-")
    ? [...flags, "--", shellWord(String(kind))]
    : [shellWord(String(kind)), ...flags];
  return ["upkeep", type, ...words].join(" ");
}
