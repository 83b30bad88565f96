import { kindOf } from "../../datastore/wire/names.ts";
import { show } from "../../input/json.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Rule } from "./rule.ts";

export const protect: Rule = ({ key, after, settings }) => {
  if (!after && settings.protected)
    throw new StatusError(
      "FAILED_PRECONDITION",
      `not deleted: the kind ${show(kindOf(key))} is protected`,
    );
};
