/**
 * Unique values. Each has a claim that names its entity, and the entity is the truth: a claim whose
 * entity no longer has the value is free, however that came about. Taking a value always rewrites
 * its claim, so of two commits that take one, only the first applies.
 */
import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import { RecordKind } from "../../datastore/records/record.ts";
import { sameValue } from "../../datastore/values/entity-json.ts";
import { pathToJson } from "../../datastore/values/key-json.ts";
import { valueToJson } from "../../datastore/values/value-json.ts";
import type { Key, Properties, Value } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { pathOrder } from "../../datastore/wire/order.ts";
import { arrayValue } from "../../datastore/wire/values.ts";
import { show } from "../../input/json.ts";
import { digest } from "../../runtime/digest.ts";
import { invalid, StatusError } from "../../runtime/status.ts";
import { storedPathSchema } from "../../selection/ranges/range.ts";
import { combinations, valuesAt } from "../../selection/where/group-values.ts";
import type { Workspace } from "../workspace.ts";
import type { Rule } from "./rule.ts";

const MAX_CLAIMS_EACH = 100;

const CLAIMS = new RecordKind("Claim", z.object({ owner: storedPathSchema, turn: z.number() }));

/** What a dry run would have made of a claim. It changes no entity, so this one is the truth. */
export const DRY_CLAIMS = new RecordKind(
  "DryClaim",
  z.object({ owner: storedPathSchema.optional() }),
);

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
function claimsHeld(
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

/** Takes the values that the entity gains, and gives up those that it loses. */
export const claim: Rule = ({ key, before, after, settings: { unique } }, { space, dryRun }) => {
  if (unique.length === 0 || after === before) return;
  // An entity that came with too many values can still have its other properties edited.
  const touched = unique.filter(
    (rule) => !before || !after || rule.some((name) => differs(name, key, before, after)),
  );
  const had = claimsHeld(space.db, touched, key, before);
  const has = claimsOf(space.db, touched, key, after);
  const isIn = (list: Claim[], { id }: Claim): boolean => list.some((each) => each.id === id);
  const claims = new Claims(space, unique, dryRun);
  for (const each of has) if (!isIn(had, each)) claims.take(key, each);
  for (const each of had) if (!isIn(has, each)) claims.release(key, each);
};

function differs(name: string, key: Key, before: Properties, after: Properties): boolean {
  const valuesOf = (properties: Properties): Value =>
    arrayValue(valuesAt({ key, properties }, name));
  return !sameValue(valuesOf(before), valuesOf(after));
}

/** One kind's claims in a workspace. `dryRun` is the id of a job that must leave the real ones alone. */
export class Claims {
  readonly #space: Workspace;
  readonly #rules: string[][];
  readonly #dryRun: string | undefined;

  constructor(space: Workspace, rules: string[][], dryRun?: string) {
    this.#space = space;
    this.#rules = rules;
    this.#dryRun = dryRun;
  }

  /** Whether the claim names the entity. */
  names({ path }: Key, claim: Claim): boolean {
    const { owner } = this.#dry(claim) ?? this.#stored(claim) ?? {};
    return owner !== undefined && pathOrder(owner) === pathOrder(path);
  }

  /** Throws if another entity has the value. */
  take(key: Key, claim: Claim): void {
    const dry = this.#dry(claim);
    const { owner } = dry ?? this.#stored(claim) ?? {};
    if (owner && !this.names(key, claim) && (dry || this.#has({ ...key, path: owner }, claim)))
      throw new StatusError(
        "ALREADY_EXISTS",
        `${claim.describe()} must be unique, and ${show(pathToJson(owner))} has it`,
      );
    this.#write(claim, key.path);
  }

  release(key: Key, claim: Claim): void {
    if (this.names(key, claim)) this.#write(claim, undefined);
  }

  #has(key: Key, { id }: Claim): boolean {
    const { properties } = this.#space.read(key);
    return claimsHeld(this.#space.db, this.#rules, key, properties).some((each) => each.id === id);
  }

  #stored({ key }: Claim): { owner: Key["path"]; turn: number } | undefined {
    const { properties } = this.#space.read(key);
    return properties && CLAIMS.parse({ key, properties });
  }

  #dry(claim: Claim): { owner?: Key["path"] } | undefined {
    const key = this.#dryKey(claim);
    const properties = key && this.#space.read(key).properties;
    return key && properties && DRY_CLAIMS.parse({ key, properties });
  }

  #dryKey({ id }: Claim): Key | undefined {
    return this.#dryRun ? DRY_CLAIMS.key(this.#space.db, `${this.#dryRun}.${id}`) : undefined;
  }

  #write(claim: Claim, owner: Key["path"] | undefined): void {
    const [space, dryKey] = [this.#space, this.#dryKey(claim)];
    const turn = (this.#stored(claim)?.turn ?? 0) + 1;
    if (dryKey) space.write(space.read(dryKey), DRY_CLAIMS.properties(dryKey, { owner }));
    else space.write(space.read(claim.key), owner && CLAIMS.properties(claim.key, { owner, turn }));
  }
}
