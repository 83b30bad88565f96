/** Works out one commit for some writes. It changes nothing, so it can be done again after a conflict. */

import type { Change } from "../../changes/change.ts";
import { applyChanges, type Proposal, type Writes } from "../../changes/rules/apply.ts";
import { managedAt } from "../../changes/rules/managed-properties.ts";
import type { RuleContext, Step } from "../../changes/rules/rule.ts";
import { Workspace } from "../../changes/workspace.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { elementsOf } from "../../datastore/values/containers.ts";
import { checkInStep, dottedUnder, splitPath } from "../../datastore/values/dotted.ts";
import { propertyOf } from "../../datastore/values/leaves.ts";
import { PathEditor } from "../../datastore/values/path-editor.ts";
import type { Key, Properties } from "../../datastore/wire/messages.ts";
import { isComplete, kindOf } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { StatusError } from "../../runtime/status.ts";
import { counterId } from "../../totals/counters/counters.ts";
import { added, COUNTERS, counterKey, emptyShard } from "../../totals/counters/shards.ts";
import { asOne, failed, type Outcome } from "./outcome.ts";
import type { Write } from "./request.ts";

/** Of the stored entities that one commit's writes replace. */
const MAX_READ_BYTES = 16 * 2 ** 20;

export interface Planning
  extends Pick<RuleContext, "config" | "indexes" | "nowMs" | "id" | "keepManaged"> {
  db: Database;
  atomic?: boolean;
  shardOf(counter: string): number;
}

/** Unless it is atomic, it may be of only the first writes. */
export interface Plan extends Writes {
  outcomes: Outcome[];
}

type EntityWrite = Extract<Write, { key: Key }>;

export async function planWrites(planning: Planning, all: Write[]): Promise<Plan> {
  const space = new Workspace(planning.db);
  // Imported ids were allocated elsewhere, and this database could allocate them again.
  const imported = all.flatMap((write) =>
    planning.keepManaged && "properties" in write && !write.allocates ? write.key : [],
  );
  const [count] = await Promise.all([load(planning, space, all), planning.db.reserveIds(imported)]);
  const writes = all.slice(0, count);
  const proposals = writes.map((write): Proposal => {
    if (write.op === "increment") return () => increment(planning, space, write);
    return () => {
      if (write.op === "bad") throw write.error;
      return changeOf(space, write);
    };
  });
  const { results, mutations, preconditions, outbox } = await applyChanges(
    { ...planning, space, origin: "write" },
    proposals,
  );
  const outcomes = writes.map((write, i) => {
    const result = results[i] ?? [];
    return result instanceof StatusError ? failed(result) : outcomeOf(write, result[0]);
  });
  return planning.atomic && outcomes.some(({ error }) => error)
    ? { outcomes: asOne(outcomes), mutations: [], preconditions: [], outbox: [] }
    : { outcomes, mutations, preconditions, outbox };
}

/** Gets ids, and reads the entities that the writes replace. Says how many writes there is room for. */
async function load({ db, atomic }: Planning, space: Workspace, writes: Write[]): Promise<number> {
  const all = writes.filter((write) => "key" in write);
  const allocate = async (some: EntityWrite[]): Promise<void> => {
    const keys = await db.allocateIds(
      some.map(({ key }) => ({ ...key, path: key.path.with(-1, { kind: kindOf(key) }) })),
    );
    for (const [i, write] of some.entries()) write.key = keys[i] ?? write.key;
  };
  const keysOf = (some: EntityWrite[]): Key[] => some.map(({ key }) => key);
  await allocate(all.filter(({ key }) => !isComplete(key)));
  const loaded = await space.load(keysOf(all), MAX_READ_BYTES * (atomic ? 4 : 1));
  const beyond = all[loaded];
  if (beyond && atomic)
    throw new StatusError(
      "INVALID_ARGUMENT",
      "atomic: the entities that these writes replace are over 64 MiB; make smaller requests",
    );

  // The allocator does not know of ids that were chosen by hand.
  let clashing = all.slice(0, loaded).filter(allocates);
  const chosen = new Set(keysOf(all.filter((write) => !allocates(write))).map(keyOrder));
  for (;;) {
    clashing = clashing.filter(({ key }) => space.read(key).stored || chosen.has(keyOrder(key)));
    if (clashing.length === 0) return beyond ? writes.indexOf(beyond) : writes.length;
    await allocate(clashing);
    await space.load(keysOf(clashing));
  }
}

function allocates(write: Write): boolean {
  return "allocates" in write && write.allocates;
}

function increment(
  { db, id, nowMs, shardOf }: Planning,
  space: Workspace,
  { counter, by }: Write & { op: "increment" },
): undefined {
  const index = shardOf(counter);
  const slot = space.read(counterKey(db, counterId(counter), index));
  const shard = slot.properties
    ? COUNTERS.parse({ key: slot.key, properties: slot.properties })
    : emptyShard(counter, index);
  space.write(slot, COUNTERS.properties(slot.key, added(shard, [by], id, nowMs)));
}

function changeOf(space: Workspace, write: EntityWrite): Change {
  const { key, op } = write;
  const { properties: old } = space.read(key);
  if (write.op === "delete") return { key };
  if (old && op === "create")
    throw new StatusError("ALREADY_EXISTS", "the entity already exists; use put to replace it");
  if (!old && op === "update")
    throw new StatusError("NOT_FOUND", "there is no such entity; use put to create it");
  if (old && op === "getOrCreate") return { key, after: old, counts: 0 };
  return { key, after: op === "update" ? updated(old ?? {}, write.properties) : write.properties };
}

/** A nested value is replaced in the form that it is stored in, so that the entity does not come to have both. */
function updated(old: Properties, given: Properties): Properties {
  const isInOtherForm = (name: string): boolean =>
    !propertyOf(old, name) &&
    (dottedUnder(old, name) !== undefined ||
      elementsOf(propertyOf(old, splitPath(name)[0])).some(
        ({ valueType }) => valueType === "entityValue",
      ));
  const entries = Object.entries(given);
  const editor = new PathEditor({
    ...old,
    ...Object.fromEntries(entries.filter(([name]) => !isInOtherForm(name))),
  });
  for (const [name, value] of entries) if (isInOtherForm(name)) editor.edit(name, () => value);
  checkInStep(old, editor.result());
  return editor.result();
}

function outcomeOf(write: Write, step: Step | undefined): Outcome {
  if (!step) return { status: "updated" };
  const { key, before, after, settings } = step;
  const properties = write.op === "getOrCreate" ? after : undefined;
  if (after === before) return { status: "unchanged", properties };
  if (before) return { status: after ? "updated" : "deleted" };
  const sequence = managedAt(after ?? {}, settings.sequence ?? "");
  return {
    status: "created",
    id: allocates(write) ? key.path.at(-1)?.id : undefined,
    sequence: sequence?.valueType === "integerValue" ? sequence.integerValue : undefined,
    properties,
  };
}
