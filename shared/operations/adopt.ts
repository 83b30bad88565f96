/** Claims the unique values of entities that were written around Upkeep, and lists the duplicates. */

import { z } from "zod";
import type { Failure } from "../changes/change.ts";
import { type KindsConfig, kindSettings } from "../changes/settings.ts";
import { checkFree, claimsHeld, claimsOf, owned } from "../changes/unique.ts";
import { Workspace } from "../changes/workspace.ts";
import { show } from "../input/json.ts";
import { validate } from "../input/validate.ts";
import { type Configured, type Operation, workOn } from "../jobs/operation.ts";
import { hasStatus, invalid } from "../runtime/status.ts";
import { Selector } from "../selection/ranges/selector.ts";
import { selectionSource } from "../selection/sources/selection-source.ts";
import { scopeFields, sourceOf } from "./common/scope.ts";

/** Duplicates are found through the claims, so there is no finding them without writing those. */
export const adoptSchema = z.strictObject(scopeFields).omit({ dryRun: true, undoFor: true });

export const adopt: Operation<Configured<KindsConfig>> = {
  worker: "maintenance-worker",
  schema: adoptSchema,
  prepare(given, context) {
    const { db, config } = context;
    const spec = validate(adoptSchema, given);
    const { unique } = kindSettings(config, spec.kind);
    if (unique.length === 0)
      throw invalid(
        `kind: ${show(spec.kind)} has no unique in the config, so there is nothing to adopt`,
      );
    const source = sourceOf(spec, context, (home) => selectionSource(new Selector(spec, home)));

    return workOn(source, async ({ keys, rows, rest }) => {
      const entities = rows.filter(source.matches).map(({ entity }) => entity);
      const space = new Workspace(db);
      await space.load(
        entities.flatMap(({ key, properties }) =>
          claimsHeld(db, unique, key, properties).map((claim) => claim.key),
        ),
      );
      const failures: Failure[] = [];
      let counted = 0;
      for (const { key, properties } of entities) {
        const causes: string[] = [];
        const note = (error: unknown): undefined => {
          if (!hasStatus(error, "ALREADY_EXISTS", "INVALID_ARGUMENT")) throw error;
          causes.push(error.message);
        };
        const claims =
          (await Promise.resolve()
            .then(() => claimsOf(db, unique, key, properties))
            .catch(note)) ?? [];
        const held = await owned(space, key, claims);
        // One duplicate does not leave the entity's other values unprotected.
        for (const claim of claims)
          if (!held.includes(claim)) (await checkFree(space, unique, key, [claim]).catch(note))?.();
        if (causes.length > 0) failures.push({ key, cause: causes.join("; ") });
        else if (held.length < claims.length) counted++;
      }
      return {
        changes: [],
        counted,
        skipped: keys.length - counted - failures.length,
        failures,
        rest,
        records: space.mutations,
      };
    });
  },
};
