import * as z from "zod";
import {
  type KindSettings,
  type KindsConfig,
  kindSettings,
  referencesOf,
} from "../../changes/settings.ts";
import { isWithin } from "../../datastore/values/leaves.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { show } from "../../input/json.ts";
import { validate } from "../../input/validate.ts";
import {
  about,
  afterRules,
  type Configured,
  type Decide,
  type Operation,
} from "../../jobs/operation.ts";
import { invalid } from "../../runtime/status.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { selectionSource } from "../../selection/sources/selection-source.ts";
import { withDependants } from "../cascade/index.ts";
import { expectingTargets } from "../common/coming.ts";
import { Marks } from "../common/marks.ts";
import { perNamespace, scopeFields, sourceOf } from "../common/scope.ts";
import { checkEdits, editsSchema, flagEdits, inTurn, valueEdits } from "./edits.ts";
import { eachOnce } from "./once.ts";
import { rewrite } from "./rewrite.ts";
import type { TransformsConfig } from "./settings.ts";
import { transformer } from "./transform.ts";
import { editUses } from "./uses.ts";

export const backfillSchema = z.strictObject({
  ...scopeFields,
  ...editsSchema.shape,
  transform: z.string().optional(),
  force: z.boolean().default(false),
});

export const backfill: Operation<Configured<KindsConfig & TransformsConfig>> = {
  worker: "maintenance-worker",
  schema: backfillSchema,
  prepare(given, context) {
    const spec = validate(backfillSchema, given);
    checkEdits(spec);
    checkIndexable(spec.index, kindSettings(context.config, spec.kind));
    const transform =
      spec.transform === undefined ? undefined : transformer(context.config, spec.transform);
    const editsIn = perNamespace(context.db, (home) => valueEdits(spec, home));
    const flags = flagEdits(spec);
    if (editsIn("").length + flags.length === 0 && !transform && !spec.force) {
      const fields = Object.keys(editsSchema.shape).join(", ");
      throw invalid(`a backfill needs something to do; give ${fields}, transform or force`);
    }

    const flagged = inTurn(flags);
    const source = sourceOf(spec, context, (home) => selectionSource(new Selector(spec, home)));
    const shared = transform !== undefined;
    const decide = rewrite(context, {
      before(entity) {
        if (!source.matches({ entity, version: "" })) return undefined;
        const { key, properties } = entity;
        return { key, properties: inTurn(editsIn(key.partitionId.namespaceId))(properties) };
      },
      transform,
      after: ({ after, puts }) => ({ after: after && flagged(after), puts }),
      force: spec.force,
    });
    const rehearsed = shared && spec.dryRun ? rememberingPuts(context, decide) : decide;
    const work = { ...eachOnce(source, context, rehearsed, shared), stopsWhenMostFail: shared };
    // Only a transform can delete.
    const whole = transform ? withDependants(work, spec, context) : work;
    return about({ ...spec, ...editUses(spec) }, whole);
  },
};

/** What a dry run puts is not there, and later pages may refer to it. */
function rememberingPuts(context: Configured<KindsConfig>, decide: Decide): Decide {
  const marks = new Marks(context, "put");
  const targets = referencesOf(context.config).map(({ to }) => to);
  const marking: Decide = async (taken, name) =>
    afterRules(await decide(taken, name), (made) => {
      const keys = made.changes.flatMap(({ puts = [] }) => puts.map(({ key }) => key));
      const records = marks.add(
        name,
        keys.filter((key) => targets.includes(kindOf(key))),
      );
      return { ...made, records: [...(made.records ?? []), ...records] };
    });
  return expectingTargets(context.config, (keys) => marks.among(keys), marking);
}

/** The kind's rule would take back the edit, and the job would end as done. */
function checkIndexable(paths: string[], { strict, unindexed }: KindSettings): void {
  const path = paths.find((each) => unindexed.some((outer) => isWithin(each, outer)));
  if (strict && path !== undefined)
    throw invalid(`index: the config has ${show(path)} as unindexed, in a strict kind`);
}
