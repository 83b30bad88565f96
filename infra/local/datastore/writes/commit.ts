import { pathToJson } from "../../../../shared/datastore/values/key-json.ts";
import type {
  Entity,
  Key,
  Mutation,
  MutationResult,
  Value,
} from "../../../../shared/datastore/wire/messages.ts";
import { kindOf } from "../../../../shared/datastore/wire/names.ts";
import { keyOrder } from "../../../../shared/datastore/wire/order.ts";
import type { CommitRequest } from "../../../../shared/datastore/wire/rpc.ts";
import { keyBytes, MAX_REQUEST_BYTES } from "../../../../shared/datastore/wire/size.ts";
import { microsOf } from "../../../../shared/datastore/wire/time.ts";
import { show } from "../../../../shared/input/json.ts";
import { invalid, StatusError } from "../../../../shared/runtime/status.ts";
import { checkKey, isComplete } from "../storage/limits.ts";
import { masked } from "../storage/property-paths.ts";
import { partialRevision, type Revision, wholeRevision } from "../storage/revision.ts";
import { SizeTotal } from "../storage/size-total.ts";
import { type Row, timeOfVersion } from "../storage/stored-entity.ts";
import type { Table } from "../storage/table.ts";
import { applyTransforms } from "./transforms.ts";

export interface Write {
  key: Key;
  /** The key's `keyOrder`. */
  order: string;
  mutation: Mutation;
}

/** The request's mutations with their keys, once the request as a whole is found valid. */
export function checkWrites(request: CommitRequest): Write[] {
  const latest = new Map<string, Mutation>();
  const size = new SizeTotal();
  const writes = request.mutations.map((mutation) => {
    const { insert, update, upsert } = mutation;
    const key = checkKey((insert ?? update ?? upsert)?.key ?? mutation.delete, request, {
      written: true,
      incomplete: Boolean(insert ?? upsert),
    });
    const guarded = mutation.baseVersion !== undefined || mutation.updateTime;
    if (mutation.conflictResolutionStrategy === "FAIL" && !guarded) {
      throw invalid("A conflict resolution strategy needs a base version or an update time.");
    }
    const order = keyOrder(key);
    const earlier = isComplete(key) ? latest.get(order) : undefined;
    if (earlier && request.mode === "NON_TRANSACTIONAL") {
      throw invalid("A non-transactional commit may not name an entity twice.");
    }
    if (earlier && (earlier.delete ? update : insert)) {
      throw invalid(
        "A commit may not insert an entity that it wrote, or update one that it deleted.",
      );
    }
    latest.set(order, mutation);
    addSize(size, mutation);
    return { key, order, mutation };
  });
  if (size.isOver(MAX_REQUEST_BYTES)) throw invalid("The commit is too big: the limit is 10 MiB.");
  return writes;
}

function addSize(size: SizeTotal, mutation: Mutation): void {
  const sent = mutation.insert ?? mutation.update ?? mutation.upsert;
  if (sent) size.add(sent);
  else if (mutation.delete) size.addBytes(keyBytes(mutation.delete));
}

/** Applies every write, or throws and applies none. */
export function applyWrites(
  table: Table,
  writes: Write[],
  nowMs: number,
  transactional: boolean,
): { mutationResults: MutationResult[]; indexUpdates: number; version: number } {
  return table.atomically(() => {
    const version = table.nextVersion(nowMs);
    const stamp = { version: String(version), updateTime: timeOfVersion(version) };
    const size = new SizeTotal();
    let indexUpdates = 0;
    const mutationResults = writes.map(
      ({ key: given, order: givenOrder, mutation }): MutationResult => {
        const key = isComplete(given) ? given : table.allocate(given);
        const order = key === given ? givenOrder : keyOrder(key);
        const held = table.held(order);
        const old = held?.result;
        // A delete weighs what it removes, though the request holds only its key.
        if (mutation.delete && old) size.add(old.entity);
        else addSize(size, mutation);
        if (transactional && size.isOver(MAX_REQUEST_BYTES))
          throw invalid("Transaction too big. Decrease transaction size.");
        const fail = (status: StatusError["status"], what: string): Error =>
          new StatusError(status, `The entity ${show(pathToJson(key.path))} ${what}.`);
        if (mutation.insert && old) throw fail("ALREADY_EXISTS", "already exists");
        if (mutation.update && !old) throw fail("NOT_FOUND", "does not exist");

        const base = mutation.updateTime
          ? String(microsOf(mutation.updateTime))
          : mutation.baseVersion;
        if (base !== undefined && base !== (old?.version ?? "0")) {
          if (mutation.conflictResolutionStrategy === "FAIL") {
            throw fail("FAILED_PRECONDITION", "is not at the required version");
          }
          return { ...old, version: old?.version ?? stamp.version, conflictDetected: true };
        }

        const sent = mutation.insert ?? mutation.update ?? mutation.upsert;
        if (!sent) {
          if (held) indexUpdates += table.delete(order, held, version);
          return { version: stamp.version };
        }
        const [revision, transformResults] = revise(table, key, sent, mutation, old, nowMs);
        const changedRows = table.put(order, revision, held, version);
        indexUpdates += changedRows ?? 0;
        const written = changedRows === undefined && old ? old : stamp;
        return {
          key: key === given ? undefined : key,
          version: written.version,
          createTime: old?.createTime ?? written.updateTime,
          updateTime: written.updateTime,
          transformResults,
        };
      },
    );
    return { mutationResults, indexUpdates, version };
  });
}

function revise(
  { codec, composites }: Table,
  key: Key,
  sent: Entity,
  { propertyMask, propertyTransforms = [] }: Mutation,
  old: Row | undefined,
  nowMs: number,
): [revision: Revision, transformResults: Value[]] {
  const isPlain = !propertyMask && propertyTransforms.length === 0;
  if (old && isPlain && !composites.some(({ kind }) => kind === kindOf(key)))
    return [partialRevision(codec, key, sent, old.entity), []];
  const merged = masked(sent.properties, propertyMask, old?.entity.properties);
  const { properties, results } = applyTransforms(merged, propertyTransforms, nowMs);
  return [wholeRevision(codec, key, properties, old?.entity), results];
}
