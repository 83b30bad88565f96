/** What a backfill's edits take for granted about the data. */
import type * as z from "zod";
import { isWithin } from "../../datastore/values/leaves.ts";
import type { Subject, Use } from "../../mistakes/subject.ts";
import type { editsSchema } from "./edits.ts";

export function editUses(
  spec: z.infer<typeof editsSchema> & { transform?: string },
): Pick<Subject, "uses" | "writes"> {
  const added = [...Object.keys(spec.set), ...Object.keys(spec.defaults)];
  const written = [...added, ...Object.values(spec.rename)];
  const writes = (property: string): boolean =>
    spec.transform !== undefined ||
    written.some((path) => isWithin(property, path) || isWithin(path, property));
  const use = (verb: string, property: string): Use => ({
    property,
    ifAbsent: `So there is nothing to ${verb}.`,
  });
  const later = { convert: Object.keys(spec.convert), index: spec.index, unindex: spec.unindex };
  const uses = [
    ...Object.entries(spec.rename).map(([from, to]) => ({ ...use("rename", from), renamedTo: to })),
    // A second run finds the property gone.
    ...spec.remove.map((property) => ({ ...use("remove", property), mayBeAbsent: true })),
    ...Object.entries(later).flatMap(([verb, paths]) =>
      paths.filter((path) => !writes(path)).map((path) => use(verb, path)),
    ),
    ...added.map((property) => ({
      property,
      ifAbsent: "So the backfill adds it as a new one.",
      mayBeAbsent: true,
    })),
  ];
  return { uses, writes };
}
