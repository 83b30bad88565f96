/** Pages of entities as the text of a file. */
import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { stringify } from "csv-stringify/sync";
import type { EntityView } from "../../entities/reads/view-schema.ts";
import type { Json } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import { KEY_COLUMN, NAMESPACE_COLUMN, textToCell, toCell, UNINDEXED_COLUMN } from "../cells.ts";
import { linesOf } from "../parsing/json-pieces.ts";
import { scratchFile } from "../scratch-file.ts";
import { valuesOf } from "./columns.ts";

const MAX_COLUMNS = 16_000;

export interface Content {
  pages: AsyncIterable<EntityView[]>;
  /** Without them, entities are whole. */
  columns?: string[];
  namespace?: string;
}

export async function* jsonLines({ pages, columns, namespace }: Content): AsyncIterable<string> {
  const rowOf = (entity: EntityView): object => {
    if (!columns) return { namespace: namespace || undefined, ...entity };
    const values = valuesOf(entity, columns);
    return Object.fromEntries(columns.map((column, i) => [column, values[i]]));
  };
  for await (const page of pages)
    yield page.map((entity) => `${JSON.stringify(rowOf(entity))}\n`).join("");
}

function csvRows(rows: string[][]): string {
  // Quotes keep a cell whole in a spreadsheet that parts cells at semicolons, and keep a lone empty one from being a blank line.
  return stringify(rows, { quoted_match: rows[0]?.length === 1 ? /[;|]|^$/ : /[;|]/ });
}

export async function* csv({ pages, columns, namespace }: Content): AsyncIterable<string> {
  if (columns) {
    yield csvRows([columns.map(textToCell)]);
    for await (const page of pages)
      yield csvRows(page.map((entity) => valuesOf(entity, columns).map(toCell)));
    return;
  }
  // The header needs every entity's properties, so they wait in a file.
  const [spool, names] = [scratchFile(), new Set<string>()];
  async function* flattened(): AsyncIterable<string> {
    for await (const page of pages) {
      const rows = page.map(({ key, unindexed, properties }) => ({
        [KEY_COLUMN]: key,
        ...properties,
        ...(namespace && { [NAMESPACE_COLUMN]: namespace }),
        ...(unindexed && { [UNINDEXED_COLUMN]: unindexed }),
      }));
      for (const row of rows) for (const name of Object.keys(row)) names.add(name);
      if (names.size > MAX_COLUMNS)
        throw invalid(
          `the entities have more than ${MAX_COLUMNS} properties between them; use --format jsonl`,
        );
      yield rows.map((row) => `${JSON.stringify(row)}\n`).join("");
    }
  }
  await pipeline(flattened(), createWriteStream(spool));
  const own = [KEY_COLUMN, NAMESPACE_COLUMN, UNINDEXED_COLUMN];
  const header = [
    KEY_COLUMN,
    ...[...names].filter((name) => !own.includes(name)).sort(),
    ...own.slice(1).filter((name) => names.has(name)),
  ];
  yield csvRows([header.map(textToCell)]);

  let [rows, length]: [string[][], number] = [[], 0];
  for await (const line of linesOf({ path: spool, encoding: "utf-8" })) {
    if (line.text === "") continue;
    const row: Record<string, Json> = JSON.parse(line.text);
    rows.push(header.map((name) => toCell(Object.hasOwn(row, name) ? row[name] : undefined)));
    length += line.text.length;
    if (length < 2 ** 16) continue;
    yield csvRows(rows);
    [rows, length] = [[], 0];
  }
  yield csvRows(rows);
}
