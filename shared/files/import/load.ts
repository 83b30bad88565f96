/** The second pass over a file, which stores its entities. */
import { checkLimits, checkSize } from "../../changes/rules/limits.ts";
import type { UpkeepClient } from "../../client/client.ts";
import { entityFromJson } from "../../datastore/values/entity-json.ts";
import { NOWHERE } from "../../datastore/values/key-json.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Row } from "../parsing/row.ts";
import { sendInBatches } from "../writing/batches.ts";
import type { Item, Sent } from "../writing/item.ts";
import { writeBatch } from "../writing/write.ts";
import type { Made } from "./entities.ts";
import type { References } from "./references.ts";
import type { Rejects } from "./rejects.ts";

type RowItem = Item & Made & { row: Row };

export interface Tally {
  created: number;
  updated: number;
  unchanged: number;
}

export interface Loading {
  client: UpkeepClient;
  rows: AsyncIterable<Row>;
  make(row: Row, index: number): Made;
  references: References;
  rejects: Rejects;
  batchSize: number;
  dryRun: boolean;
  /** What the kind's rule unindexes. */
  unindexed: string[];
  /** Is told after each batch, and while the budget makes one wait. */
  report(tally: Tally, waiting?: string): void;
  note(line: string): void;
}

/** Gives `act`'s result, or nothing if it refuses the row. */
function orReject<T>(rejects: Rejects, row: Row, act: () => T): T[] {
  try {
    return [act()];
  } catch (error) {
    if (!(error instanceof StatusError)) throw error;
    rejects.add(row, error.message);
    return [];
  }
}

async function* itemsOf({ rows, make, rejects }: Loading): AsyncIterable<RowItem> {
  let index = 0;
  for await (const row of rows) {
    const texts = typeof row.source === "string" ? [row.source] : row.source;
    const length = texts.reduce((sum, text) => sum + text.length + 40, 0);
    const [made] = orReject(rejects, row, () => make(row, index++));
    if (!made) continue;
    const { entity, namespace, exact } = made;
    yield { entity, namespace, exact, row, position: row.line, length };
  }
}

export async function load(loading: Loading): Promise<Tally> {
  const { client, references, rejects, batchSize, dryRun, report, note } = loading;
  const tally = { created: 0, updated: 0, unchanged: 0 };
  const tooLong = new Set<string>();

  const send = async (batch: RowItem[]): Promise<Sent<RowItem>[]> => {
    const resolve = await references.prepare(batch);
    const ready = batch.flatMap((item) =>
      orReject(rejects, item.row, () => {
        const { entity } = resolve(item);
        if (dryRun)
          checkLimits(
            entityFromJson(
              { ...entity, unindexed: [...(entity.unindexed ?? []), ...loading.unindexed] },
              NOWHERE,
              false,
            ),
            [],
          );
        // One row that is far too big would get its whole request refused.
        else if (batch.length === 1) checkSize(entityFromJson(entity, NOWHERE, false));
        return { item, resolved: entity === item.entity ? item : { ...item, entity } };
      }),
    );
    if (dryRun) {
      tally.created += ready.length;
      return [];
    }
    const items = ready.map(({ resolved }) => resolved);
    const results = await writeBatch(client, "put", items, (reason) => report(tally, reason));
    return results.flatMap(({ status, error, unindexed = [] }, i) => {
      const item = ready[i]?.item;
      if (status !== "failed" && status !== "deleted") tally[status]++;
      for (const name of unindexed)
        if (!tooLong.has(name) && tooLong.add(name))
          note(
            `line ${item?.row.line}: ${name} is too long to index, so such values are stored unindexed.`,
          );
      return item ? { item, error } : [];
    });
  };
  await sendInBatches(itemsOf(loading), {
    batchSize,
    send,
    reject: ({ row }, cause) => rejects.add(row, cause),
    afterBatch: () => report(tally),
  });
  return tally;
}
