import { z } from "zod";
import type { KindsConfig } from "../../changes/settings.ts";
import type { Entity, Properties } from "../../datastore/wire/messages.ts";
import { validate } from "../../input/validate.ts";
import type { Configured, Operation } from "../../jobs/operation.ts";
import { invalid } from "../../runtime/status.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { selectionSource } from "../../selection/sources/selection-source.ts";
import { perNamespace, scopeFields, sourceOf } from "../common/scope.ts";
import { checkEdits, editsSchema, flagEdits, inTurn, tooLongToIndex, valueEdits } from "./edits.ts";
import { eachOnce } from "./once.ts";
import { rewrite } from "./rewrite.ts";
import type { TransformsConfig } from "./settings.ts";
import { type Outcome, transformer } from "./transform.ts";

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
    const transform =
      spec.transform === undefined ? undefined : transformer(context.config, spec.transform);
    const editsIn = perNamespace(context.db, (home) => valueEdits(spec, home));
    const flags = flagEdits(spec);
    if (editsIn("").length + flags.length === 0 && !transform && !spec.force) {
      const fields = Object.keys(editsSchema.shape).join(", ");
      throw invalid(`a backfill needs something to do; give ${fields}, transform or force`);
    }

    const flagged = (old: Properties, { after: edited, puts }: Outcome): Outcome => {
      const after = edited && inTurn(flags)(edited);
      // Datastore would refuse it too, but only after the page had been halved down to it.
      const written = [
        ...(after && edited !== old ? [after] : []),
        ...puts.map((put) => put.properties),
      ];
      const problem = written.map(tooLongToIndex).find(Boolean);
      if (problem) throw invalid(problem);
      return { after, puts };
    };
    const outcomeOf = ({ key, properties: old }: Entity): Outcome | Promise<Outcome> => {
      const properties = inTurn(editsIn(key.partitionId.namespaceId))(old);
      return transform
        ? transform({ key, properties }).then((outcome) => flagged(old, outcome))
        : flagged(old, { after: properties, puts: [] });
    };
    const source = sourceOf(spec, context, (home) => selectionSource(new Selector(spec, home)));
    const shared = transform !== undefined;
    const decide = rewrite(context, {
      matches: source.matches,
      outcomeOf,
      force: spec.force,
      shared,
    });
    return { ...eachOnce(source, context, decide, shared), stopsWhenMostFail: shared };
  },
};
