import type { UpkeepClient } from "../../client/client.ts";
import type { EntityView } from "../../entities/reads/view-schema.ts";

const PARTS = 8;

/** A selection's entities from several parts at once. A part reads on only when its last page has been taken. */
export async function* pagesOf(
  { entities }: UpkeepClient,
  selection: object,
  shape: object,
  note: (text: string) => void,
): AsyncIterable<EntityView[]> {
  const reading = new Map<
    string,
    Promise<{ from: string; entities: EntityView[]; cursor?: string }>
  >();
  const read = (from: string): void => {
    const page = entities
      .scan({ ...selection, ...shape, cursor: from })
      .then((answer) => ({ ...answer, from }));
    // Its error is met when its turn comes.
    page.catch(() => {});
    reading.set(from, page);
  };
  const { cursors, warnings = [] } = await entities.splitWithWarnings({
    ...selection,
    parts: PARTS,
  });
  for (const warning of warnings) note(`Warning: ${warning}`);
  for (const cursor of cursors) read(cursor);
  while (reading.size > 0) {
    const page = await Promise.race(reading.values());
    reading.delete(page.from);
    yield page.entities;
    if (page.cursor) read(page.cursor);
  }
}
