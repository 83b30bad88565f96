import { pathToJson } from "../../../../shared/datastore/values/key-json.ts";
import type { Key, Mutation, MutationResult } from "../../../../shared/datastore/wire/messages.ts";
import { keyOrder } from "../../../../shared/datastore/wire/order.ts";
import type { CommitRequest } from "../../../../shared/datastore/wire/rpc.ts";
import {
  entityBytes,
  MAX_REQUEST_BYTES,
  mutationBytes,
} from "../../../../shared/datastore/wire/size.ts";
import { microsOf, timestampOf } from "../../../../shared/datastore/wire/time.ts";
import { show } from "../../../../shared/input/json.ts";
import { invalid, StatusError } from "../../../../shared/runtime/status.ts";
import { checkEntity, checkKey, isComplete } from "../storage/limits.ts";
import { masked } from "../storage/property-paths.ts";
import type { Table } from "../storage/table.ts";
import { applyTransforms } from "./transforms.ts";

export interface Write {
  key: Key;
  mutation: Mutation;
}

/** The request's mutations with their keys, once the request as a whole is found valid. */
export function checkWrites(request: CommitRequest): Write[] {
  const latest = new Map<string, Mutation>();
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
    const earlier = isComplete(key) ? latest.get(keyOrder(key)) : undefined;
    if (earlier && request.mode === "NON_TRANSACTIONAL") {
      throw invalid("A non-transactional commit may not name an entity twice.");
    }
    if (earlier && (earlier.delete ? update : insert)) {
      throw invalid(
        "A commit may not insert an entity that it wrote, or update one that it deleted.",
      );
    }
    latest.set(keyOrder(key), mutation);
    return { key, mutation };
  });
  if (request.mutations.reduce((sum, each) => sum + mutationBytes(each), 0) > MAX_REQUEST_BYTES) {
    throw invalid("The commit is too big: the limit is 10 MiB.");
  }
  return writes;
}

/** Applies every write, or throws and applies none. */
export function applyWrites(
  table: Table,
  writes: Write[],
  nowMs: number,
  transactional: boolean,
): { mutationResults: MutationResult[]; indexUpdates: number; version: number } {
  return table.bytes.atomically(() => {
    const version = table.nextVersion(nowMs);
    let indexUpdates = 0;
    let bytes = 0;
    const mutationResults = writes.map(({ key: given, mutation }): MutationResult => {
      const key = isComplete(given) ? given : table.allocate(given);
      const old = table.get(key);
      // A delete weighs what it removes, though the request holds only its key.
      bytes += mutation.delete && old ? entityBytes(old.entity) : mutationBytes(mutation);
      if (transactional && bytes > MAX_REQUEST_BYTES)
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
        return { ...old, version: old?.version ?? String(version), conflictDetected: true };
      }

      const sent = mutation.insert ?? mutation.update ?? mutation.upsert;
      if (!sent) {
        if (old) indexUpdates += table.delete(old.entity, version);
        return { version: String(version) };
      }
      const merged = masked(sent.properties, mutation.propertyMask, old?.entity.properties);
      const { properties, results } = applyTransforms(
        merged,
        mutation.propertyTransforms ?? [],
        nowMs,
      );
      const changedRows = table.put(checkEntity(key, properties), old, version);
      indexUpdates += changedRows ?? 0;
      const written = changedRows === undefined && old ? BigInt(old.version) : BigInt(version);
      return {
        key: key === given ? undefined : key,
        version: String(written),
        createTime: old?.createTime ?? timestampOf(written),
        updateTime: timestampOf(written),
        transformResults: results,
      };
    });
    return { mutationResults, indexUpdates, version };
  });
}
