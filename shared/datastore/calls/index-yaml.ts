import { stringify } from "yaml";

export interface IndexColumn {
  name: string;
  descending: boolean;
}

export interface Index {
  kind: string;
  ancestor: boolean;
  columns: IndexColumn[];
}

/** An index as an entry under `indexes:` in index.yaml. */
export function indexYaml({ kind, ancestor, columns }: Index): string {
  const properties = columns.map(({ name, descending }) => ({
    name,
    ...(descending && { direction: "desc" }),
  }));
  // gcloud reads YAML 1.1, where a property called "no" or "on" needs quotes.
  return stringify([{ kind, ...(ancestor && { ancestor }), properties }], {
    version: "1.1",
    trueStr: "yes",
    indentSeq: false,
  });
}
