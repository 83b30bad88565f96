/** What the command line and the console both say of a job. */
import { count } from "../../runtime/format.ts";
import type { JobView } from "./schema.ts";

const WAITS: Record<string, string> = {
  budget: "waiting for its share of the budget",
  rate: "held to its rate",
  overload: "backing off from an overloaded database",
  "ramp-up": "waiting for the ramp-up",
  onChange: "waiting for the config's onChange to succeed",
  paused: "stopped by the throttle's switch",
  daily: "stopped by the daily budget",
};

export function describeWait({ reason, detail, until }: NonNullable<JobView["waiting"]>): string {
  return `${WAITS[reason] ?? reason}${reason === "daily" ? ` until ${until}` : ""}${detail ? ` (${detail})` : ""}`;
}

/** Like "2 warnings". Undefined if it has none. */
export function countWarnings({ warnings = [] }: Pick<JobView, "warnings">): string | undefined {
  const { length } = warnings;
  return length === 0 ? undefined : `${length} warning${length === 1 ? "" : "s"}`;
}

export function subjectOf(spec: JobView["spec"]): string {
  const verb = spec.dryRun ? `dry run of ${spec.type}` : spec.type;
  if (spec.type === "undo") return `${verb} of ${spec.job}`;
  if (spec.type === "write") return `${count(Number(spec.writes))} deferred writes`;
  if (spec.type === "aggregate")
    return `${verb} ${spec.name}${spec.drop ? ", dropped" : ""}${spec.rebuild ? ", rebuilt" : ""}`;
  const where = spec.allNamespaces
    ? " in every namespace"
    : spec.namespace
      ? ` in namespace "${spec.namespace}"`
      : "";
  const keys = countKeys(spec);
  if (keys !== undefined) return `${verb} ${count(keys)} key${keys === 1 ? "" : "s"}${where}`;
  if (spec.type === "copy" || spec.type === "diff") return subjectOfCopy(spec, where);
  return spec.kind === undefined
    ? `${verb} namespace "${spec.namespace}"`
    : `${verb} ${spec.kind}${where}`;
}

function countKeys({ keys, keyLists }: JobView["spec"]): number | undefined {
  if (Array.isArray(keyLists)) return keyLists.reduce((sum, list) => sum + Number(list?.count), 0);
  return Array.isArray(keys) ? keys.length : undefined;
}

function subjectOfCopy(spec: JobView["spec"], where: string): string {
  const { type, kind = "every kind", from, at, toKind, toNamespace, move, dryRun } = spec;
  const target = [toKind, toNamespace !== undefined && `namespace "${toNamespace}"`].filter(
    Boolean,
  );
  const verb =
    type === "diff" ? type : move ? "move" : from || target.length > 0 ? type : "restore";
  return [
    dryRun && "dry run of",
    `${verb} ${kind}${where}`,
    from && `of ${from}`,
    at && `as of ${at}`,
    target.length > 0 && `${type === "diff" ? "with" : "to"} ${target.join(" in ")}`,
  ]
    .filter(Boolean)
    .join(" ");
}
