import { hasClass } from "../../runtime/errors.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Query } from "../wire/messages.ts";
import { KEY_PROPERTY } from "../wire/names.ts";
import { type Index, indexYaml } from "./index-yaml.ts";

/** The composite index that a query needs, if the built-in ones do not serve it. */
export function compositeFor({ kind = [], filter, order = [] }: Query): Index | undefined {
  const filters = (filter?.compositeFilter?.filters ?? [filter]).flatMap(
    (each) => each?.propertyFilter ?? [],
  );
  const equal = new Set(
    filters.filter(({ op }) => op === "EQUAL" || op === "IN").map(({ property }) => property.name),
  );
  const sorted = order
    .map(({ property: { name }, direction }) => ({ name, descending: direction === "DESCENDING" }))
    .filter(({ name, descending }) => name !== KEY_PROPERTY || descending);
  const columns = [...[...equal].map((name) => ({ name, descending: false })), ...sorted];
  const index = {
    kind: kind[0]?.name ?? "",
    ancestor: filters.some(({ op }) => op === "HAS_ANCESTOR"),
    columns,
  };
  const builtIn =
    sorted.length === 0 ||
    (columns.length === 1 && !index.ancestor && sorted[0]?.name !== KEY_PROPERTY);
  return builtIn ? undefined : index;
}

/** Rethrows a query's error, and that of a missing index with the two ways out. */
export function explainMissingIndex(error: unknown, query: Query): never {
  const index = hasClass(error, "missing-index") && compositeFor(query);
  if (!index) throw error;
  const sorts =
    query.order?.filter(
      ({ property, direction }) => property.name !== KEY_PROPERTY || direction === "DESCENDING",
    ) ?? [];
  const scannable = sorts.length === 1 && sorts[0]?.property.name !== KEY_PROPERTY;
  throw new StatusError(
    "FAILED_PRECONDITION",
    "This selection needs a composite index that the database lacks, or is still building. " +
      `Add this under "indexes:" in index.yaml:\n\n${indexYaml(index)}` +
      (scannable
        ? "\nOr set scan: true (--scan), which needs no index but reads every entity of the kind."
        : ""),
  );
}
