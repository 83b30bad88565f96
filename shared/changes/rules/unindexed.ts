import { withIndexing } from "../../datastore/values/index-flags.ts";
import type { Properties } from "../../datastore/wire/messages.ts";
import type { KindSettings } from "../settings.ts";
import type { Rule } from "./rule.ts";

export function withUnindexed(properties: Properties, { unindexed }: KindSettings): Properties {
  return unindexed.reduce((flagged, path) => withIndexing(flagged, path, false), properties);
}

export const unindex: Rule = (step) => {
  step.after &&= withUnindexed(step.after, step.settings);
};
