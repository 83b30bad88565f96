/** The Data view's calls. Entities come only from the `entities` function, which checks the caller. */
import type { EntityView, KindList, KindView } from "../../../shared/entities/reads/view-schema.ts";
import type { Json } from "../../../shared/input/json.ts";
import { get, path, read } from "../data/api.ts";
import { useLoad } from "../data/use-load.ts";
import type { Polled } from "../data/use-poll.ts";

export interface Found {
  entities: EntityView[];
  cursor: string;
  more: boolean;
  warnings?: string[];
}

export function query(request: object): Promise<Found> {
  return read("/entities:query", request);
}

export async function lookup(keys: Json[], namespace: string): Promise<(EntityView | null)[]> {
  const request = { keys, namespace: namespace || undefined };
  return (await read<{ entities: (EntityView | null)[] }>("/entities:lookup", request)).entities;
}

/** A long count goes on in further requests, until its view is left. */
export async function countOf(selection: object, left: AbortSignal): Promise<number> {
  let cursor: string | undefined;
  for (;;) {
    left.throwIfAborted();
    const answer = await read<{ count?: number; cursor?: string }>("/entities:count", {
      ...selection,
      cursor,
    });
    if (answer.count !== undefined) return answer.count;
    cursor = answer.cursor;
  }
}

export function useKinds(namespace: string): Polled<KindList> {
  return useLoad(namespace, () => get(path`/kinds?namespace=${namespace}`));
}

/** What the config says of a kind. The view does without it until it comes. */
export function useKind(kind: string): KindView | undefined {
  return useLoad(kind, () => get<KindView>(path`/entities/kinds/${kind}`)).data;
}

export function referenceAt(kind: KindView | undefined, property: string): string | undefined {
  return kind && Object.hasOwn(kind.references, property) ? kind.references[property] : undefined;
}
