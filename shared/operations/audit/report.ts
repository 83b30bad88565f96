import { isWithin } from "../../datastore/values/leaves.ts";
import { type Findings, itemsOf, namesAt, sumAt } from "../../jobs/records/findings.ts";
import type { Selection } from "../../selection/where/schema.ts";
import { type AuditReport, auditReportSchema } from "./report-schema.ts";

export function reportOf(
  findings: Findings,
  spec: Selection & { allNamespaces?: boolean },
): AuditReport {
  const entities = sumAt(findings, "entities");
  const references = namesAt(findings, "dangling");
  const truncated = findings.cut !== undefined;
  const facts = new Map<string, [fact: string, count: number][]>();
  for (const [path, count] of Object.entries(findings.sums ?? {})) {
    const [section, name, fact]: string[] = JSON.parse(path);
    if (section === "properties" && name && fact)
      facts.set(name, [...(facts.get(name) ?? []), [fact, count]]);
  }
  // The cut may have fallen among the last one's facts.
  const listed = [...facts].slice(0, truncated ? -1 : undefined).map(([name, own]) => {
    const [present = 0, unindexed = 0, tooLongToIndex = 0] = [
      "present",
      "unindexed",
      "tooLong",
    ].map((fact) => sumAt(findings, "properties", name, fact));
    const [types = {}, meanings = {}] = ["type:", "meaning:"].map((prefix) =>
      Object.fromEntries(
        own
          .filter(([fact]) => fact.startsWith(prefix))
          .map(([fact, count]) => [fact.slice(prefix.length), count]),
      ),
    );
    const dangling = references.includes(name) ? sumAt(findings, "dangling", name) : undefined;
    return {
      name,
      types,
      indexed: present - unindexed,
      unindexed,
      missing: entities - present,
      tooLongToIndex,
      meanings: Object.keys(meanings).length > 0 ? meanings : undefined,
      unindexedInConfig: sumAt(findings, "properties", name, "config") > 0 || undefined,
      dangling,
    };
  });

  const holds = (outer: string, inner: string): boolean =>
    inner !== outer && isWithin(inner, outer);
  const onPurpose = listed.filter(
    ({ meanings, unindexedInConfig }) => meanings ?? unindexedInConfig,
  );
  const unfit = [...onPurpose, ...listed.filter(({ tooLongToIndex }) => tooLongToIndex > 0)];
  // An unindexed embedded entity that holds one of these cannot be indexed, and so neither can its other members.
  const blocked = [
    ...onPurpose,
    ...listed.filter(
      ({ name, unindexed }) => unindexed > 0 && unfit.some((each) => isWithin(each.name, name)),
    ),
  ];
  const indexable = listed.filter(
    ({ name, unindexed }) => unindexed > 0 && !blocked.some((each) => isWithin(name, each.name)),
  );
  const index = indexable
    .map(({ name }) => name)
    .filter((name) => !indexable.some((each) => holds(each.name, name)));
  // A member of an embedded entity has no sure place for a default, and no query sees the entity itself.
  const lacking = listed.filter(
    ({ name, missing, types }) =>
      missing > 0 &&
      !types.entity &&
      !onPurpose.some((each) => each.name === name) &&
      !listed.some((each) => holds(each.name, name)),
  );
  const { kind, namespace, allNamespaces, ancestor, where, scan } = spec;
  const fields = {
    index: index.length > 0 ? index : undefined,
    defaults:
      lacking.length > 0 ? Object.fromEntries(lacking.map(({ name }) => [name, null])) : undefined,
  };
  const backfill = Object.entries({
    type: "backfill",
    kind,
    namespace,
    allNamespaces,
    ancestor,
    where,
    scan,
    ...fields,
  });
  return auditReportSchema.parse({
    entities,
    properties: Object.fromEntries(listed.map(({ name, ...figures }) => [name, figures])),
    truncated,
    dangling: itemsOf(findings, "dangling"),
    largest: itemsOf(findings, "largest"),
    backfill:
      (fields.index ?? fields.defaults) &&
      Object.fromEntries(backfill.filter(([, value]) => value !== undefined)),
  });
}
