import { writeFileSync } from "node:fs";
import { type Index, indexYaml } from "../../../shared/datastore/calls/index-yaml.ts";
import { StatusError } from "../../../shared/runtime/status.ts";
import type { Change, Site } from "../project/site.ts";
import { databaseName, type Project } from "../project/survey.ts";
import { commandChange } from "./command-change.ts";

/** The database if it is missing, and the indexes that it lacks. Nothing here is ever deleted. `file` is for gcloud to read. */
export function databaseChanges(
  site: Site,
  { databaseType, indexes }: Project,
  needed: Index[],
  file: string,
): Change[] {
  const name = databaseName(site.databaseId);
  if (databaseType && databaseType !== "DATASTORE_MODE")
    throw new StatusError(
      "FAILED_PRECONDITION",
      `the database ${name} is not in Datastore mode; name another with --database`,
    );
  const existing = indexes.map(({ name: path, queryScope, fields }) =>
    indexYaml({
      kind: path.split("/").at(-3) ?? "",
      ancestor: queryScope === "COLLECTION_RECURSIVE",
      columns: fields
        .filter(({ fieldPath }) => fieldPath !== "__name__")
        .map(({ fieldPath, order }) => ({ name: fieldPath, descending: order === "DESCENDING" })),
    }),
  );
  const lacking = needed.filter((index) => !existing.includes(indexYaml(index)));
  const listed = lacking
    .map(({ kind, columns }) => `${kind}(${columns.map((column) => column.name).join(", ")})`)
    .join(", ");
  if (lacking.length > 0) writeFileSync(file, `indexes:\n${lacking.map(indexYaml).join("")}`);
  const create = [
    "firestore",
    "databases",
    "create",
    `--database=${name}`,
    `--location=${site.region}`,
    "--type=datastore-mode",
  ];
  return [
    ...(databaseType
      ? []
      : [
          commandChange(
            site,
            `create the database ${name} in ${site.region}, unless it exists`,
            create,
          ),
        ]),
    ...(lacking.length > 0
      ? [
          commandChange(site, `create the indexes ${listed}`, [
            "datastore",
            "indexes",
            "create",
            file,
            `--database=${name}`,
          ]),
        ]
      : []),
  ];
}
