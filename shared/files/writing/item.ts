import type { EntityJson } from "../../datastore/values/entity-json.ts";

/** An entity on its way from a file to `entities:write`. */
export interface Item {
  entity: EntityJson;
  namespace: string;
  /** Rises through the file. */
  position: number;
  /** About what it takes in a request. */
  length: number;
}

/** What became of an item that was sent. */
export interface Sent<T extends Item> {
  item: T;
  error?: { status: string; message: string };
}

export function identityOf({ namespace, entity }: Item): string {
  return JSON.stringify([namespace, entity.key]);
}
