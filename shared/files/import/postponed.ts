/**
 * A strict kind refuses a row that refers to an entity which does not exist. A later row of the file
 * may be that entity, so such rows are sent again after the rest, for as long as that helps any.
 */
import type { Row } from "../parsing/row.ts";
import type { Made } from "./entities.ts";
import type { Rejects } from "./rejects.ts";

/** Of the rows that wait in memory. Further ones are rejected, and can be imported from there. */
const MAX_LENGTH = 32 * 2 ** 20;

export interface Item {
  row: Row;
  made: Made;
}

export function lengthOf({ source }: Row): number {
  return [source].flat().reduce((sum, text) => sum + text.length + 40, 0);
}

export class Postponed {
  readonly #rejects: Rejects;
  readonly #waiting = new Map<string, Item & { cause: string }>();
  #length = 0;
  #anyStored = false;

  constructor(rejects: Rejects) {
    this.#rejects = rejects;
  }

  /** Is told what became of each row that was sent. It rejects those that failed for good. */
  note(item: Item, error?: { status: string; message: string }): void {
    this.#anyStored ||= !error;
    if (!error && this.#waiting.size === 0) return;
    const { namespace, entity } = item.made;
    const id = JSON.stringify([namespace, entity.key]);
    // Of two rows with one key, the earlier must not land last.
    const earlier = this.#waiting.get(id);
    if (earlier && this.#waiting.delete(id)) this.#rejects.add(earlier.row, earlier.cause);
    if (!error) return;
    if (error.status === "FAILED_PRECONDITION" && this.#length < MAX_LENGTH) {
      this.#waiting.set(id, { ...item, cause: error.message });
      this.#length += lengthOf(item.row);
    } else this.#rejects.add(item.row, error.message);
  }

  /** The rows to send again. If nothing was stored since the last call, it rejects them instead. */
  take(): Item[] {
    const items = [...this.#waiting.values()].sort((a, b) => a.row.line - b.row.line);
    const isWorthIt = this.#anyStored;
    [this.#length, this.#anyStored] = [0, false];
    this.#waiting.clear();
    if (isWorthIt) return items;
    for (const { row, cause } of items) this.#rejects.add(row, cause);
    return [];
  }
}
