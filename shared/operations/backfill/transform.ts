/** What the user's function makes of one entity. */

import * as z from "zod";
import { checkInStep } from "../../datastore/values/dotted.ts";
import { withIndexing } from "../../datastore/values/index-flags.ts";
import { naturalKey } from "../../datastore/values/natural-key.ts";
import { PathEditor, type ValueEdit } from "../../datastore/values/path-editor.ts";
import type { Entity, Properties } from "../../datastore/wire/messages.ts";
import { checkName } from "../../datastore/wire/names.ts";
import { durationMs } from "../../input/duration.ts";
import { show } from "../../input/json.ts";
import { inField, named, validate } from "../../input/validate.ts";
import { MAX_COMMIT_WRITES } from "../../jobs/operation.ts";
import { invalid, type StatusError } from "../../runtime/status.ts";
import { callEach, type Prepared } from "./calls.ts";
import { isList, Natural } from "./natural.ts";
import type { TransformsConfig } from "./settings.ts";
import { TimeLimit } from "./time-limit.ts";

/** An entity's new properties, or none if it is to be deleted, and other entities to write. */
export interface Outcome {
  after?: Properties;
  puts: Entity[];
}

const members = z.record(z.string(), z.unknown());
const putSchema = z.strictObject({
  key: z.array(z.unknown()),
  properties: members.default({}),
  unindexed: z.array(z.string()).default([]),
});
const resultSchema = z.strictObject({
  set: members.default({}),
  remove: z.array(z.string()).default([]),
  put: z.array(putSchema).max(MAX_COMMIT_WRITES).default([]),
  delete: z.boolean().default(false),
});

/** Each entity's outcome, or what went wrong in the user's function, or undefined if there was no time for it. */
export type Transformer = (entities: Entity[]) => Promise<(Outcome | StatusError | undefined)[]>;

export function transformer(config: TransformsConfig, name: string): Transformer {
  const transform = inField("transform", () => named("transform", config.transforms, name));
  const what = `the transform ${show(name)}`;
  const limit = new TimeLimit(what, durationMs(config.jobs.transformTimeout));
  const prepare = ({ key, properties }: Entity): Prepared<Outcome> => {
    const natural = new Natural(key.partitionId);
    const input = {
      key: naturalKey(key),
      namespace: key.partitionId.namespaceId,
      properties: natural.members(properties),
    };
    return {
      run: () => transform(input),
      accept: (returned) =>
        inField(`${what} returned something wrong`, () =>
          outcomeOf(validate(resultSchema, returned ?? {}), properties, natural),
        ),
    };
  };
  return (entities) => callEach(limit, entities, prepare);
}

function outcomeOf(
  result: z.infer<typeof resultSchema>,
  old: Properties,
  natural: Natural,
): Outcome {
  const editor = new PathEditor(old);
  for (const path of result.remove) editor.remove(path);
  for (const [path, given] of Object.entries(result.set)) {
    checkName("property name", path);
    if (given === undefined)
      throw invalid(`set: ${show(path)} is undefined; use null, or remove it`);
    const edit: ValueEdit = (value) => natural.property(path, given, value);
    // A transform is handed parallel lists as lists, and gives them back as such.
    if (isList(given)) editor.editLists(path, edit);
    else editor.edit(path, edit);
  }
  const after = result.delete ? undefined : editor.result();
  natural.checkNumbers(old, after ?? {});
  const puts = result.put.map(({ key, properties: given, unindexed }) => {
    // A copy takes its types, meanings and flags from the properties of the same names.
    const made = natural.properties(given, old);
    natural.checkNumbers(old, made);
    checkInStep(old, made);
    const properties = unindexed.reduce((each, path) => withIndexing(each, path, false), made);
    return { key: natural.key(key), properties };
  });
  return { after, puts };
}
