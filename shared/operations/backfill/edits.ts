/** A backfill's fields as edits of an entity's properties. */
import { z } from "zod";
import { flagged, isUnindexed, sameValue } from "../../datastore/values/entity-json.ts";
import { withIndexing } from "../../datastore/values/index-flags.ts";
import { leavesOf } from "../../datastore/values/leaves.ts";
import { editAt, mapElements } from "../../datastore/values/paths.ts";
import { valueFromJson, valueSchema } from "../../datastore/values/value-json.ts";
import type { Partition, Properties, Value } from "../../datastore/wire/messages.ts";
import { bytesIfTooLongToIndex, MAX_INDEXED_BYTES } from "../../datastore/wire/size.ts";
import { show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import { propertySchema } from "../../selection/where/schema.ts";
import { conversionSchema, convert } from "./convert.ts";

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

export function valueEdits(fields: Fields, home: Partition): Edit[] {
  const at =
    (path: string, edit: Parameters<typeof editAt>[2]): Edit =>
    (properties) =>
      editAt(properties, path, edit);
  return [
    ...Object.entries(fields.rename).map(
      ([from, to]): Edit =>
        (properties) =>
          rename(properties, from, to),
    ),
    ...fields.remove.map((path) => at(path, () => undefined)),
    ...Object.entries(fields.convert).map(([path, to]) =>
      at(path, (old) => old && convert(path, old, to)),
    ),
    ...Object.entries(fields.defaults).map(([path, json]) => {
      const value = valueFromJson(json, home);
      const stored = inTurn(flagEdits(fields))({ [path]: value });
      const problem = tooLongToIndex(stored);
      if (problem) throw invalid(`defaults: ${problem}; add it to unindex`);
      return at(path, (old) => old ?? value);
    }),
    ...Object.entries(fields.set).map(([path, json]) => {
      const value = valueFromJson(json, home);
      return at(path, (old) => replacing(old, value));
    }),
  ];
}

export function flagEdits({ index, unindex }: Fields): Edit[] {
  return [...index, ...unindex].map(
    (path): Edit =>
      (properties) =>
        withIndexing(properties, path, index.includes(path)),
  );
}

/** A new value stays out of the indexes if the old one was. */
export function replacing(old: Value | undefined, value: Value): Value {
  const stored =
    isUnindexed(old) && value.excludeFromIndexes === undefined ? flagged(value, true) : value;
  return old && sameValue(old, stored) ? old : stored;
}

export function tooLongToIndex(properties: Properties): string | undefined {
  const leaf = leavesOf(properties).find(
    ({ value, indexed }) => indexed && bytesIfTooLongToIndex(value),
  );
  return leaf && `${show(leaf.property)} is over ${MAX_INDEXED_BYTES} bytes, too long to index`;
}

function rename(properties: Properties, from: string, to: string): Properties {
  // Within one embedded entity, or within each of a list of them.
  const head = Object.keys(properties).find((name) =>
    [from, to].every((path) => path.startsWith(`${name}.`)),
  );
  if (head !== undefined && !Object.hasOwn(properties, from)) {
    const within = (value: Value): Value => {
      if (value.valueType === "arrayValue") return mapElements(value, within);
      if (value.valueType !== "entityValue") return value;
      const old = value.entityValue.properties;
      const members = rename(old, from.slice(head.length + 1), to.slice(head.length + 1));
      return members === old
        ? value
        : { ...value, entityValue: { ...value.entityValue, properties: members } };
    };
    return editAt(properties, head, (value) => value && within(value));
  }
  const moved: Value[] = [];
  const rest = editAt(properties, from, (value) => void (value && moved.push(value)));
  const [value, ...others] = moved;
  if (!value) return properties;
  const refuse = (why: string): Error => invalid(`${show(from)} cannot become ${show(to)}: ${why}`);
  if (others.length > 0) throw refuse("it is in several members of a list");
  let places = 0;
  const result = editAt(rest, to, (old) => {
    if (old && !sameValue(old, value)) throw refuse("that already has another value");
    places++;
    return value;
  });
  if (places !== 1) throw refuse("that is inside a list");
  return result;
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
  const within = (inner: string, outer: string): boolean => `${inner}.`.startsWith(`${outer}.`);
  for (const [field, paths = [], other, others = []] of clashes) {
    const both = paths.find((a) => others.some((b) => within(a, b) || within(b, a)));
    const where = field === other ? "also a new name" : `also in ${other}`;
    if (both) throw invalid(`${field}: ${show(both)} is ${where}, in whole or part; choose one`);
  }
}
