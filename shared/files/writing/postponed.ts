/**
 * A strict kind refuses a row that refers to an entity which does not exist. A later row of the file
 * may be that entity, so such rows are sent again after the rest, for as long as that helps any.
 */
import { type Item, identityOf, type Sent } from "./item.ts";

/** Of the rows that wait in memory. Further ones are rejected, and can be sent by another run. */
const MAX_LENGTH = 32 * 2 ** 20;

export class Postponed<T extends Item> {
  readonly #reject: (item: T, cause: string) => void;
  readonly #waiting = new Map<string, { item: T; cause: string }>();
  #length = 0;
  #anyStored = false;

  constructor(reject: (item: T, cause: string) => void) {
    this.#reject = reject;
  }

  /** Is told what became of each row that was sent. It rejects those that failed for good. */
  note({ item, error }: Sent<T>): void {
    this.#anyStored ||= !error;
    if (!error && this.#waiting.size === 0) return;
    const id = identityOf(item);
    // Of two rows with one key, the earlier must not land last.
    const earlier = this.#waiting.get(id);
    if (earlier && this.#waiting.delete(id)) this.#reject(earlier.item, earlier.cause);
    if (!error) return;
    if (error.status === "FAILED_PRECONDITION" && this.#length < MAX_LENGTH) {
      // A cell may be a slice of a long piece of the file, and only a copy lets that piece go.
      this.#waiting.set(id, { item: structuredClone(item), cause: error.message });
      this.#length += item.length;
    } else this.#reject(item, error.message);
  }

  /** The rows to send again. If nothing was stored since the last call, it rejects them instead. */
  take(): T[] {
    const waiting = [...this.#waiting.values()].sort((a, b) => a.item.position - b.item.position);
    const isWorthIt = this.#anyStored;
    [this.#length, this.#anyStored] = [0, false];
    this.#waiting.clear();
    if (isWorthIt) return waiting.map(({ item }) => item);
    for (const { item, cause } of waiting) this.#reject(item, cause);
    return [];
  }
}
