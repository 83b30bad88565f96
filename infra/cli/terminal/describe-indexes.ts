/** The advice in words. */

import type { Advice, KindAdvice, QueryAdvice } from "../../../shared/indexes/advice.ts";
import { count, money } from "../../../shared/runtime/format.ts";
import { table } from "./output.ts";

const PROPERTIES_SHOWN = 8;

function indented(lines: string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

function mean(number: number): string {
  return number.toLocaleString("en-US", { maximumFractionDigits: 1 });
}

function describeKind(advice: KindAdvice): string[] {
  const { kind, entities, sampled, dataBytes, builtIn, composite, properties, price } = advice;
  if (sampled === 0) return [`${kind}: no entities`];
  const share = (bytes: number): string =>
    `${Math.round((100 * bytes) / (dataBytes + builtIn.bytes + composite.bytes))}%`;
  const row = (name: string, { entries, bytes }: { entries?: number; bytes: number }): string[] => [
    name,
    entries === undefined ? "" : mean(entries),
    count(bytes),
    share(bytes),
  ];
  const cost = (amount: number): string => money({ amount, currency: price.currency });
  const stored =
    price.storedAMonth === undefined ? "" : `${cost(price.storedAMonth)} a month, which is `;
  return [
    `${kind}: ${entities === undefined ? "uncounted" : count(entities)} ${entities === 1 ? "entity" : "entities"}, ${count(sampled)} sampled. Indexes are ${Math.round(100 * advice.indexShare)}% of its storage.`,
    ...indented([
      ...table([
        ["FOR EACH ENTITY", "ENTRIES", "BYTES", "SHARE"],
        row("the entity", { bytes: dataBytes }),
        row("built-in indexes", builtIn),
        row("composite indexes", composite),
        ...advice.composites.map((each) => row(`  ${each.index}`, each)),
      ]),
      "",
      ...table([
        ["HEAVIEST PROPERTIES", "ENTRIES", "INDEX BYTES", "OWN BYTES", "SHARE"],
        ...properties
          .slice(0, PROPERTIES_SHOWN)
          .map(({ name, entries, bytes, dataBytes: own }) => [
            name,
            mean(entries),
            count(bytes),
            count(own),
            share(bytes + own),
          ]),
      ]),
      "",
      `Storage: ${stored}${cost(price.millionStoredAMonth)} a month for a million entities.`,
      `Writes: ${cost(price.millionWrites)} for a million. Each entity is one billed write, whatever its indexes.`,
      ...advice.warnings.map(({ message }) => `warning: ${message}`),
    ]),
  ];
}

function describeConfig(config: Advice["config"]): string[] {
  if (!config)
    return [
      "There is no config file here, so what schedules need is left out. Name one with --config.",
    ];
  if (config.length === 0)
    return ["The config's schedules and aggregates need no composite index."];
  return [
    "The config's schedules need these composites, which deploying creates. Aggregates need none.",
    ...indented(
      config.map(
        ({ index, standing }) =>
          `${index}: ${standing === "missing" ? "not " : ""}in the index file`,
      ),
    ),
  ];
}

function describeQueries({
  queries,
  indexes,
  yaml,
  unmerged,
  proven,
  unused,
  warnings,
}: QueryAdvice): string[] {
  const rows = queries.map(({ query, needsComposite, standing, merges }) => [
    query,
    needsComposite ? "a composite" : "built-in indexes",
    needsComposite ? standing : "",
    merges > 1 ? `up to ${merges} indexes` : "",
  ]);
  const tradeOff = [
    `Without merging it takes ${unmerged}. Fewer indexes mean less storage and quicker writes. But a merged query`,
    "steps through several indexes at once, and is slow where each filter matches many entities and few",
    "match all. Give such a query an index of its own, if it is run often.",
  ];
  return [
    ...table([["QUERY", "NEEDS", "INDEX FILE", "WOULD MERGE"], ...rows]),
    "",
    ...(proven ? [] : ["There are too many ways to merge these to try all, so fewer may do."]),
    `A ${proven ? "smallest" : "small"} index.yaml for all of this has ${indexes.length} ${indexes.length === 1 ? "index" : "indexes"}:`,
    "",
    ...yaml.trimEnd().split("\n"),
    ...warnings.map(({ message }) => `warning: ${message}`),
    ...(unmerged > indexes.length ? ["", ...tradeOff] : []),
    ...(unused.length > 0
      ? [
          "",
          "None of these queries can use what follows. Queries that are not listed may.",
          ...indented(unused),
        ]
      : []),
  ];
}

export function describeAdvice({ kinds, config, queries }: Advice): string[] {
  const sections = [
    ...kinds.map(describeKind),
    describeConfig(config),
    ...(queries ? [describeQueries(queries)] : []),
  ];
  return sections.flatMap((lines) => ["", ...lines]).slice(1);
}
