import { withPuts } from "../../changes/change.ts";
import { targetsOf } from "../../changes/references.ts";
import { type KindsConfig, kindSettings, referencesOf } from "../../changes/settings.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import type { Decide } from "../../jobs/operation.ts";
import type { Taken } from "../../selection/sources/source.ts";

/** Lets a change in a strict kind refer to the entities of which `comingAmong` says that the job creates them. */
export function expectingTargets(
  config: KindsConfig,
  comingAmong: (targets: Key[], taken: Taken) => Promise<(key: Key) => boolean>,
  decide: Decide,
): Decide {
  const checked = referencesOf(config).filter(({ from }) => kindSettings(config, from).strict);
  if (checked.length === 0) return decide;
  return async (taken, name) => {
    const decision = await decide(taken, name);
    const targets = decision.changes
      .flatMap(withPuts)
      .flatMap(({ key, after }) =>
        checked.flatMap((reference) =>
          after && reference.from === kindOf(key)
            ? targetsOf({ key, properties: after }, reference)
            : [],
        ),
      );
    return {
      ...decision,
      rules: { ...decision.rules, isComing: await comingAmong(targets, taken) },
    };
  };
}
