/**
 * Unique values. Each has a claim that names its entity, and the entity is the truth: a claim whose
 * entity no longer has the value is free, however that came about. Taking a value always rewrites
 * its claim, so of two commits that take one, only the first applies.
 */
import { z } from "zod";
import type { Database } from "../datastore/calls/database.ts";
import { RecordKind } from "../datastore/records/record.ts";
import { pathToJson } from "../datastore/values/key-json.ts";
import { valueToJson } from "../datastore/values/value-json.ts";
import type { Key, Properties } from "../datastore/wire/messages.ts";
import { kindOf } from "../datastore/wire/names.ts";
import { keyOrder, pathOrder } from "../datastore/wire/order.ts";
import { show } from "../input/json.ts";
import { digest } from "../runtime/digest.ts";
import { invalid, StatusError } from "../runtime/status.ts";
import { storedPathSchema } from "../selection/ranges/range.ts";
import { combinations, valuesAt } from "../selection/where/group-values.ts";
import type { Workspace } from "./workspace.ts";

const MAX_CLAIMS_EACH = 100;

const CLAIMS = new RecordKind("Claim", z.object({ owner: storedPathSchema, turn: z.number() }));

export interface Claim {
  key: Key;
  id: string;
  /** For an error. */
  describe(): string;
}

/** Null and absent values are never duplicates. Each element of a list is a value of its own. */
export function claimsOf(
  db: Database,
  rules: string[][],
  key: Key,
  properties: Properties | undefined,
): Claim[] {
  if (!properties) return [];
  const home = key.partitionId;
  return rules.flatMap((rule) => {
    const names = rule.toSorted();
    const lists = names.map((name) =>
      valuesAt({ key, properties }, name).filter(({ valueType }) => valueType !== "nullValue"),
    );
    const tuples = combinations(lists, MAX_CLAIMS_EACH);
    if (!tuples)
      throw invalid(
        `${names.map(show).join(" with ")} must be unique, and so may have at most ${MAX_CLAIMS_EACH} values`,
      );
    return tuples.map((tuple) => {
      const values = tuple.map((value) => valueToJson(value, home));
      const id = digest(home.namespaceId, kindOf(key), names, values);
      return {
        id,
        key: CLAIMS.key(db, id),
        describe: () => names.map((name, i) => `${name} ${show(values[i])}`).join(" with "),
      };
    });
  });
}

/** None for an entity that has too many, since it can never have been given them. */
export function claimsHeld(
  db: Database,
  rules: string[][],
  key: Key,
  properties: Properties | undefined,
): Claim[] {
  try {
    return claimsOf(db, rules, key, properties);
  } catch (error) {
    if (error instanceof StatusError) return [];
    throw error;
  }
}

async function claimAt(space: Workspace, { key }: Claim) {
  const slot = await space.get(key);
  return { slot, value: slot.properties && CLAIMS.parse({ key, properties: slot.properties }) };
}

/** Throws if another entity has one of the values. Otherwise it gives what takes them, which cannot fail. */
export async function checkFree(
  space: Workspace,
  rules: string[][],
  key: Key,
  claims: Claim[],
): Promise<() => void> {
  const takes: (() => void)[] = [];
  for (const claim of claims) {
    const { slot, value } = await claimAt(space, claim);
    const rival = value && { ...key, path: value.owner };
    if (rival && keyOrder(rival) !== keyOrder(key)) {
      const { properties } = await space.get(rival);
      if (claimsHeld(space.db, rules, rival, properties).some(({ id }) => id === claim.id))
        throw new StatusError(
          "ALREADY_EXISTS",
          `${claim.describe()} must be unique, and ${show(pathToJson(rival.path))} has it`,
        );
    }
    takes.push(() => {
      slot.properties = CLAIMS.properties(claim.key, {
        owner: key.path,
        turn: (value?.turn ?? 0) + 1,
      });
    });
  }
  return () => {
    for (const take of takes) take();
  };
}

/** Those of `claims` that name the entity. */
export async function owned(space: Workspace, key: Key, claims: Claim[]): Promise<Claim[]> {
  const own: Claim[] = [];
  for (const claim of claims) {
    const { value } = await claimAt(space, claim);
    if (value && pathOrder(value.owner) === pathOrder(key.path)) own.push(claim);
  }
  return own;
}
