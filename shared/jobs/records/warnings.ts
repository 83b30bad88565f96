/** What a job tells its caller though nothing failed. Any page may put some among its findings. */
import * as z from "zod";
import { compare } from "../../datastore/wire/order.ts";

const MAX_WARNINGS = 20;
const MAX_EXAMPLES = 3;

export const warningSchema = z.object({
  /** A sentence without its full stop, to which "in 3 entities" can be added. */
  cause: z.string(),
  /** Whole sentences on what follows from it, and what to do. */
  advice: z.string(),
  /** Absent if the warning is not about particular entities. */
  entities: z.number().optional(),
  inexact: z.enum(["about", "at least"]).optional(),
  /** As they are shown. */
  examples: z.array(z.object({ key: z.string(), value: z.string() })).optional(),
});
export type Warning = z.infer<typeof warningSchema>;

/** For an entity that may be met more than once. It serves as an example, and adds nothing to the count. */
export function uncounted(warning: Warning): Warning {
  return { ...warning, entities: 0, inexact: "at least" };
}

/** Those with the same words become one. */
export function addWarnings(warnings: Warning[]): Warning[] {
  const byWords = new Map<string, Warning>();
  for (const warning of warnings) {
    const words = `${warning.cause}\n${warning.advice}`;
    const earlier = byWords.get(words);
    if (earlier) byWords.set(words, add(earlier, warning));
    else if (byWords.size < MAX_WARNINGS) byWords.set(words, warning);
  }
  return [...byWords.values()];
}

function add(a: Warning, b: Warning): Warning {
  const examples = [...(a.examples ?? []), ...(b.examples ?? [])]
    .sort((x, y) => compare(x.key, y.key))
    .filter(({ value }, i, all) => all.findIndex((each) => each.value === value) === i);
  return {
    ...a,
    entities: a.entities === undefined ? b.entities : a.entities + (b.entities ?? 0),
    inexact: a.inexact === "at least" ? a.inexact : (b.inexact ?? a.inexact),
    examples: examples.slice(0, MAX_EXAMPLES),
  };
}
