/** Works out one commit for some writes. It changes nothing, so it can be done again after a conflict. */

import { historyOf } from "../../changes/history.ts";
import { carriedOver, filledIn } from "../../changes/managed-properties.ts";
import { type KindsConfig, kindSettings } from "../../changes/settings.ts";
import { checkSize } from "../../changes/storable.ts";
import { checkFree, claimsHeld, claimsOf, owned } from "../../changes/unique.ts";
import { type Slot, Workspace } from "../../changes/workspace.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { sameProperties } from "../../datastore/values/entity-json.ts";
import { propertyOf } from "../../datastore/values/leaves.ts";
import type { Key, Mutation, Properties } from "../../datastore/wire/messages.ts";
import { isComplete, kindOf } from "../../datastore/wire/names.ts";
import { microsOf } from "../../datastore/wire/time.ts";
import { hasStatus, StatusError } from "../../runtime/status.ts";
import { counterId } from "../../totals/counters/counters.ts";
import { added, COUNTERS, counterKey, emptyShard } from "../../totals/counters/shards.ts";
import { asOne, failed, type Outcome } from "./outcome.ts";
import type { Write } from "./request.ts";

/** Of the stored entities that one commit's writes replace. */
const MAX_READ_BYTES = 16 * 2 ** 20;

export interface Planning {
  db: Database;
  config: KindsConfig;
  nowMs: number;
  /** No other plan has this one. */
  id: string;
  atomic?: boolean;
  keepManaged?: boolean;
  shardOf(counter: string): number;
}

/** Unless it is atomic, it may be of only the first writes. */
export interface Plan {
  outcomes: Outcome[];
  mutations: Mutation[];
}

type EntityWrite = Write & { key: Key };

export async function planWrites(planning: Planning, writes: Write[]): Promise<Plan> {
  const space = new Workspace(planning.db);
  const count = await prepare(planning, space, writes);
  const outcomes: Outcome[] = [];
  for (const [i, write] of writes.slice(0, count).entries()) {
    if (write.op === "bad") outcomes.push(failed(write.error));
    else if (write.op === "increment") outcomes.push(await increment(planning, space, write));
    else outcomes.push(await change(planning, space, write, i).catch(asFailure));
  }
  const refused = planning.atomic && outcomes.some(({ error }) => error);
  return refused
    ? { outcomes: asOne(outcomes), mutations: [] }
    : { outcomes, mutations: space.mutations };
}

function asFailure(error: unknown): Outcome {
  if (hasStatus(error, "INVALID_ARGUMENT", "ALREADY_EXISTS", "NOT_FOUND", "OUT_OF_RANGE"))
    return failed(error);
  throw error;
}

/** Gets ids, and reads in a few calls what the writes would read one by one. Says how many there is room for. */
async function prepare(
  { db, config, atomic }: Planning,
  space: Workspace,
  writes: Write[],
): Promise<number> {
  const all = writes.filter((write) => "key" in write);
  const unnamed = all.filter(({ key }) => !isComplete(key));
  const allocated = await db.allocateIds(unnamed.map(({ key }) => key));
  for (const [i, write] of unnamed.entries()) write.key = allocated[i] ?? write.key;

  // The allocator does not know of ids that were chosen by hand, so even a new one is looked up.
  const loaded = await space.load(
    all.map(({ key }) => key),
    MAX_READ_BYTES * (atomic ? 4 : 1),
  );
  const beyond = all[loaded];
  if (beyond && atomic)
    throw new StatusError(
      "INVALID_ARGUMENT",
      "atomic: the entities that these writes replace are over 64 MiB; make smaller requests",
    );
  const claims: Key[] = [];
  for (const write of all.slice(0, loaded)) {
    const { unique } = kindSettings(config, kindOf(write.key));
    if (unique.length === 0) continue;
    const { properties: old } = await space.get(write.key);
    const versions = [
      old,
      "properties" in write
        ? { ...(write.op === "update" && old), ...write.properties }
        : undefined,
    ];
    claims.push(
      ...versions
        .flatMap((properties) => claimsHeld(db, unique, write.key, properties))
        .map(({ key }) => key),
    );
  }
  await space.load(claims);
  return beyond ? writes.indexOf(beyond) : writes.length;
}

async function increment(
  { db, id, nowMs, shardOf }: Planning,
  space: Workspace,
  { counter, by }: Write & { op: "increment" },
): Promise<Outcome> {
  const index = shardOf(counter);
  const slot = await space.get(counterKey(db, counterId(counter), index));
  const shard = slot.properties
    ? COUNTERS.parse({ key: slot.key, properties: slot.properties })
    : emptyShard(counter, index);
  slot.properties = COUNTERS.properties(slot.key, added(shard, [by], id, nowMs));
  return { status: "updated" };
}

/** Leaves the workspace as it was if it throws. */
async function change(
  planning: Planning,
  space: Workspace,
  write: EntityWrite,
  index: number,
): Promise<Outcome> {
  const { db, config, nowMs, keepManaged = false } = planning;
  const { key, op } = write;
  const settings = kindSettings(config, kindOf(key));
  const slot = await space.get(key);
  const before = slot.properties;
  if (before && "allocates" in write && write.allocates) {
    const [next = key] = await db.allocateIds([
      { ...key, path: [...key.path.slice(0, -1), { kind: kindOf(key) }] },
    ]);
    write.key = next;
    return change(planning, space, write, index);
  }
  if (before && op === "create")
    throw new StatusError("ALREADY_EXISTS", "the entity already exists; use put to replace it");
  if (!before && op === "update")
    throw new StatusError("NOT_FOUND", "there is no such entity; use put to create it");
  if (before && op === "getOrCreate") return { status: "unchanged", properties: before };

  const given = "properties" in write ? write.properties : undefined;
  const wanted =
    given &&
    carriedOver(op === "update" ? { ...before, ...given } : given, before, settings, keepManaged);
  if (wanted && before ? sameProperties(wanted, before) : wanted === before)
    return { status: "unchanged" };
  const dated =
    keepManaged && propertyOf(given ?? {}, settings.timestamps?.updated ?? "") !== undefined;
  const [after, number] = wanted
    ? await filledIn(space, slot, wanted, { settings, nowMs, dated })
    : [];
  if (after && (op === "update" || wanted !== given)) checkSize({ key, properties: after });

  const [had, has] = [
    claimsHeld(db, settings.unique, key, before),
    claimsOf(db, settings.unique, key, after),
  ];
  const take = await checkFree(
    space,
    settings.unique,
    key,
    has.filter(({ id }) => !had.some((old) => old.id === id)),
  );
  const freed = await owned(
    space,
    key,
    had.filter(({ id }) => !has.some((kept) => kept.id === id)),
  );

  take();
  number?.();
  for (const claim of freed) (await space.get(claim.key)).properties = undefined;
  if (settings.history) record(planning, space, slot, after, index);
  slot.properties = after;
  if (before) return { status: after ? "updated" : "deleted" };
  const sequence = propertyOf(after ?? {}, settings.sequence ?? "");
  return {
    status: "created",
    id: "allocates" in write && write.allocates ? key.path.at(-1)?.id : undefined,
    sequence: sequence?.valueType === "integerValue" ? sequence.integerValue : undefined,
    properties: op === "getOrCreate" ? after : undefined,
  };
}

function record(
  { id, nowMs }: Planning,
  space: Workspace,
  { key, stored, properties: before }: Slot,
  after: Properties | undefined,
  index: number,
): void {
  // An instance whose clock is behind must still sort after the change that it builds on.
  const [nowMicros, lastMicros] = [
    BigInt(Math.floor(nowMs)) * 1000n,
    stored?.updateTime ? microsOf(stored.updateTime) : 0n,
  ];
  const atMicros = nowMicros > lastMicros ? nowMicros : lastMicros + 1n;
  for (const entity of historyOf({
    key,
    before,
    after,
    atMicros,
    tag: `${String(index).padStart(4, "0")}${id.slice(0, 8)}`,
  }))
    space.fresh(entity.key).properties = entity.properties;
}
