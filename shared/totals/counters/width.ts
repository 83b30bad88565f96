/** How many shards increments are spread over. It doubles under contention, and halves with time. */
import * as z from "zod";

/** A read costs one for each. */
export const MAX_SHARDS = 128;
const HALVES_IN_MS = 30_000;

export const widthSchema = z.object({ shards: z.number(), atMs: z.number() });
export type Width = z.infer<typeof widthSchema>;

export function shardsAt(width: Width | undefined, nowMs: number): number {
  if (!width) return 1;
  return Math.ceil(
    width.shards / 2 ** Math.min(8, Math.floor(Math.abs(nowMs - width.atMs) / HALVES_IN_MS)),
  );
}

/** One instance's widths, by counter. */
export class Widths {
  readonly #widths = new Map<string, Width>();

  get(id: string): Width | undefined {
    return this.#widths.get(id);
  }

  adopt(id: string, width: Width | undefined, nowMs: number): void {
    if (!width || shardsAt(width, nowMs) <= shardsAt(this.get(id), nowMs)) return;
    for (const [other, old] of this.#widths)
      if (shardsAt(old, nowMs) === 1) this.#widths.delete(other);
    this.#widths.set(id, width);
  }

  double(id: string, nowMs: number): void {
    this.adopt(
      id,
      { shards: Math.min(MAX_SHARDS, 2 * shardsAt(this.get(id), nowMs)), atMs: nowMs },
      nowMs,
    );
  }
}
