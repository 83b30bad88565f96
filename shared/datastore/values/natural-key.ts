/** A key as the user's own functions see it. */
import type { Key } from "../wire/messages.ts";

export type NaturalKey = (string | number | bigint)[];

export function naturalInteger(text: string): number | bigint {
  return Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text);
}

export function naturalKey({ path }: Pick<Key, "path">): NaturalKey {
  return path.flatMap(({ kind, id = "0", name }) => [kind, name ?? naturalInteger(id)]);
}
