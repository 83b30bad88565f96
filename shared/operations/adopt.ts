/** Claims the unique values of entities that were written around Upkeep, and lists the duplicates. */

import * as z from "zod";
import { Claims, claimsOf } from "../changes/rules/unique.ts";
import { type KindsConfig, kindSettings } from "../changes/settings.ts";
import { Workspace } from "../changes/workspace.ts";
import { show } from "../input/json.ts";
import { validate } from "../input/validate.ts";
import { about, type Configured, type Operation, workOn } from "../jobs/operation.ts";
import { hasStatus, invalid } from "../runtime/status.ts";
import { Selector } from "../selection/ranges/selector.ts";
import { selectionSource } from "../selection/sources/selection-source.ts";
import { PARENT } from "../selection/where/schema.ts";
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

    const work = workOn(source, async ({ keys, rows, rest }) => {
      const entities = rows.filter(source.matches).map(({ entity }) => entity);
      const space = new Workspace(db);
      const claims = new Claims(space, unique);
      const outcomes = await space.run(() =>
        entities.map(({ key, properties }) => {
          const causes: string[] = [];
          const noting = <T>(act: () => T): T | undefined => {
            try {
              return act();
            } catch (error) {
              if (!hasStatus(error, "ALREADY_EXISTS", "INVALID_ARGUMENT")) throw error;
              return void causes.push(error.message);
            }
          };
          const all = noting(() => claimsOf(db, unique, key, properties)) ?? [];
          const lacking = all.filter((claim) => !claims.names(key, claim));
          // One duplicate does not leave the entity's other values unprotected.
          for (const claim of lacking) noting(() => claims.take(key, claim));
          return { key, cause: causes.join("; "), lacked: lacking.length > 0 };
        }),
      );
      const failures = outcomes.filter(({ cause }) => cause);
      const counted = outcomes.filter(({ cause, lacked }) => lacked && !cause).length;
      return {
        changes: [],
        counted,
        skipped: keys.length - counted - failures.length,
        failures,
        rest,
        records: space.mutations,
      };
    });
    const ifAbsent = "So its unique rule in the config claims nothing.";
    const uses = unique
      .flat()
      .filter((property) => property !== PARENT)
      .map((property) => ({ property, ifAbsent }));
    return about({ ...spec, uses }, work);
  },
};
