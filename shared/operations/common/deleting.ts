/** What the jobs that delete have in common. */
import { isProtected, type KindsConfig } from "../../changes/settings.ts";
import type { EntityResult } from "../../datastore/wire/messages.ts";
import { show } from "../../input/json.ts";
import { type Decide, decided } from "../../jobs/operation.ts";
import { StatusError } from "../../runtime/status.ts";

/** Deletes the entities that pass `test`. Unless `blind`, only if they have not changed since they were read. */
export function deleting(test: (row: EntityResult) => boolean, blind = false): Decide {
  return (taken) =>
    decided(
      taken,
      taken.rows
        .filter(test)
        .map((row) => ({ key: row.entity.key, before: blind ? undefined : row })),
    );
}

export function checkUnprotected(config: KindsConfig, kinds: string[]): void {
  const kind = kinds.find((each) => isProtected(config, each));
  if (kind !== undefined)
    throw new StatusError(
      "FAILED_PRECONDITION",
      `the kind ${show(kind)} is protected in the config, so no job deletes from it`,
    );
}
