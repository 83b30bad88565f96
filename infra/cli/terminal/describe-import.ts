import type { ImportResult } from "../../../shared/files/import/result.ts";
import { count } from "../../../shared/runtime/format.ts";
import { table } from "./output.ts";

export function describeImport(kind: string, result: ImportResult): string[] {
  const { rows, failed, failures, failedFile, types } = result;
  const causes = failures.map(({ line, cause }) => `  line ${line}: ${cause}`);
  if ("dryRun" in result) {
    return [
      ...(Object.keys(types).length > 0
        ? table([["COLUMN", "TYPE"], ...Object.entries(types)])
        : []),
      `dry run of import ${kind}: ${count(rows)} rows, of which ${count(failed)} would fail`,
      `  real run: about ${count(result.billed.writes)} billed writes and ${count(result.billed.reads)} reads`,
      ...causes,
    ];
  }
  const figures = (["created", "updated", "unchanged", "failed"] as const).map(
    (name) => `${count(result[name])} ${name}`,
  );
  return [
    `import ${kind}: ${figures.join(", ")}`,
    ...causes,
    ...(failedFile
      ? [`The failed rows are in ${failedFile}. Mend them there, and import that file.`]
      : []),
  ];
}
