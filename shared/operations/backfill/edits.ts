/** A backfill's fields as edits of an entity's properties. */
import * as z from "zod";
import { isPlainList } from "../../datastore/values/dotted.ts";
import { withIndexing } from "../../datastore/values/index-flags.ts";
import { isWithin, leavesOf } from "../../datastore/values/leaves.ts";
import { isVector } from "../../datastore/values/meanings.ts";
import { PathEditor, type ValueEdit } from "../../datastore/values/path-editor.ts";
import { replacing } from "../../datastore/values/replacing.ts";
import { valueFromJson, valueSchema } from "../../datastore/values/value-json.ts";
import type { Partition, Properties, Value } from "../../datastore/wire/messages.ts";
import { bytesIfTooLongToIndex, MAX_INDEXED_BYTES } from "../../datastore/wire/size.ts";
import { show } from "../../input/json.ts";
import { inField } from "../../input/validate.ts";
import { invalid } from "../../runtime/status.ts";
import { propertySchema } from "../../selection/where/schema.ts";
import { type Conversion, conversionSchema, convert } from "./convert.ts";

export const editsSchema = z.object({
  rename: z.record(propertySchema, propertySchema).default({}),
  remove: z.array(propertySchema).default([]),
  convert: z.record(propertySchema, conversionSchema).default({}),
  defaults: z.record(propertySchema, valueSchema).default({}),
  set: z.record(propertySchema, valueSchema).default({}),
  index: z.array(propertySchema).default([]),
  unindex: z.array(propertySchema).default([]),
});
type Fields = z.infer<typeof editsSchema>;

/** Returns its argument if it has nothing to change, and throws a StatusError if it cannot be made. */
export type Edit = (properties: Properties) => Properties;

export function inTurn(edits: Edit[]): Edit {
  return (properties) => edits.reduce((result, edit) => edit(result), properties);
}

type Step = (editor: PathEditor) => void;

/** None if the fields change no value. */
export function valueEdits(fields: Fields, home: Partition): Edit[] {
  const steps: Step[] = [
    ...Object.entries(fields.rename).map(
      ([from, to]): Step =>
        (editor) =>
          editor.rename(from, to),
    ),
    ...fields.remove.map(
      (path): Step =>
        (editor) =>
          editor.remove(path),
    ),
    ...Object.entries(fields.convert).map(
      ([path, to]): Step =>
        (editor) =>
          editor.editLists(path, (old) => old && converted(path, old, to)),
    ),
    ...Object.entries(fields.defaults).map(([path, json]) => {
      const value = inField(`defaults: ${show(path)}`, () =>
        replacing(undefined, valueFromJson(json, home)),
      );
      const stored = inTurn(flagEdits(fields))({ [path]: value });
      const problem = tooLongToIndex(stored);
      if (problem) throw invalid(`defaults: ${problem}; add it to unindex`);
      return storing(path, value, (old) => old ?? value);
    }),
    ...Object.entries(fields.set).map(([path, json]) => {
      const value = valueFromJson(json, home);
      return storing(path, value, (old) => inField(show(path), () => replacing(old, value)));
    }),
  ];
  const edit: Edit = (properties) => {
    const editor = new PathEditor(properties);
    for (const step of steps) step(editor);
    return editor.result();
  };
  return steps.length > 0 ? [edit] : [];
}

/** An element of parallel lists cannot be a list, so a list can only mean the whole of one. */
function storing(path: string, value: Value, edit: ValueEdit): Step {
  return (editor) => (isPlainList(value) ? editor.editLists(path, edit) : editor.edit(path, edit));
}

function converted(path: string, old: Value, to: Conversion): Value {
  if (isVector(old) && to !== "double")
    throw invalid(`${show(path)} holds a vector, which does not convert to ${to}`);
  return convert(path, old, to);
}

export function flagEdits({ index, unindex }: Fields): Edit[] {
  return [...index, ...unindex].map(
    (path): Edit =>
      (properties) =>
        withIndexing(properties, path, index.includes(path)),
  );
}

export function tooLongToIndex(properties: Properties): string | undefined {
  const leaf = leavesOf(properties).find(
    ({ value, indexed }) => indexed && bytesIfTooLongToIndex(value),
  );
  return leaf && `${show(leaf.property)} is over ${MAX_INDEXED_BYTES} bytes, too long to index`;
}

/** Refuses fields that would undo each other, or whose result would depend on their order. */
export function checkEdits(fields: Fields): void {
  const [sources, targets] = [Object.keys(fields.rename), Object.values(fields.rename)];
  const [set, defaults, converted] = [fields.set, fields.defaults, fields.convert].map(Object.keys);
  const clashes: [string, string[] | undefined, string, string[] | undefined][] = [
    ["index", fields.index, "unindex", fields.unindex],
    ["rename", sources, "rename", targets],
    ["rename", targets, "remove", fields.remove],
    ["rename", targets, "set", set],
    ["rename", sources, "convert", converted],
    ["set", set, "remove", fields.remove],
    ["set", set, "defaults", defaults],
    ["set", set, "convert", converted],
    ["defaults", defaults, "remove", fields.remove],
  ];
  for (const [field, paths = [], other, others = []] of clashes) {
    const both = paths.find((a) => others.some((b) => isWithin(a, b) || isWithin(b, a)));
    const where = field === other ? "also a new name" : `also in ${other}`;
    if (both) throw invalid(`${field}: ${show(both)} is ${where}, in whole or part; choose one`);
  }
}
