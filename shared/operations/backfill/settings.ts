/** The types of a transform, the user's own function that a backfill applies. */
import * as z from "zod";
import type { NaturalKey } from "../../datastore/values/natural-key.ts";

/** Whatever the entity holds. Datastore has no schema, so a transform knows more than its type can. */
// biome-ignore lint/suspicious/noExplicitAny: with `unknown`, `properties.price * 1.25` would not compile
export type NaturalProperties = Record<string, any>;

export interface TransformInput {
  key: NaturalKey;
  namespace: string;
  properties: NaturalProperties;
}

export interface TransformResult {
  set?: Record<string, unknown>;
  remove?: string[];
  /** Other entities to write in the same commit. A key that ends in a kind gets a new id. */
  put?: { key: NaturalKey; properties?: Record<string, unknown>; unindexed?: string[] }[];
  delete?: boolean;
}

type Returned = TransformResult | null | undefined;
export type Transform = (entity: TransformInput) => Returned | Promise<Returned>;

export const transformSchema = z.custom<Transform>(
  (value) => typeof value === "function",
  "use a function; a .json config cannot hold one",
);

export interface TransformsConfig {
  transforms: Record<string, Transform>;
  jobs: { transformTimeout: string };
}
