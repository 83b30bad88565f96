import { countEntities } from "../../runtime/format.ts";
import type { Warning } from "../records/warnings.ts";

/** Undefined if there are none, so that a clean job has no such field. */
export function describeWarnings(warnings: Warning[] = []): string[] | undefined {
  return warnings.length > 0 ? warnings.map(describe) : undefined;
}

function describe({ cause, advice, entities, inexact, examples = [] }: Warning): string {
  if (entities === undefined) return `${cause}. ${advice}`;
  const n = Math.max(entities, examples.length);
  const amount = `${inexact ? `${inexact} ` : ""}${countEntities(n)}`;
  const shown = examples.map(({ key, value }) => `${key} has ${value}`).join(", ");
  return `${cause} in ${amount}${shown && `: ${shown}${n > examples.length ? ", and so on" : ""}`}. ${advice}`;
}
