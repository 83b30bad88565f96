/** What a sample shows to be wrong, or soon to be, with a kind's indexes. */

import type { EntityEntries } from "../changes/index-entries.ts";
import type { Index } from "../datastore/calls/index-yaml.ts";
import { pathToJson } from "../datastore/values/key-json.ts";
import type { Value } from "../datastore/wire/messages.ts";
import { KEY_PROPERTY } from "../datastore/wire/names.ts";
import { compare, keyOrder } from "../datastore/wire/order.ts";
import { MAX_INDEX_ENTRIES } from "../datastore/wire/size.ts";
import { microsOf, readIsoTime } from "../datastore/wire/time.ts";
import { numberOf } from "../datastore/wire/values.ts";
import { show } from "../input/json.ts";
import { count } from "../runtime/format.ts";
import { labelOf } from "./merging.ts";

const NEAR_LIMIT = 0.75;
/** Fewer say nothing of a trend. */
const LEAST_FOR_TREND = 10;
const YEAR_MS = 365 * 86_400_000;
/** Times that span more are of something else than the writes, such as births. */
const MAX_STAMP_SPAN_MS = 25 * YEAR_MS;
/** Numbers outside this are taken for something else than times, such as phone numbers. */
const EPOCH_MS = { from: Date.UTC(2001, 0), to: Date.now() + YEAR_MS };

export interface Warning {
  type: "exploding" | "near-limit" | "increasing" | "unindexed" | "absent";
  message: string;
}

export function warningsOf(sample: EntityEntries[], indexes: Index[], total?: number): Warning[] {
  return [
    ...compositeWarnings(sample, indexes),
    ...increasing(sample, total),
    ...timedKeys(sample),
  ];
}

export function compositeWarnings(sample: EntityEntries[], indexes: Index[]): Warning[] {
  return [
    ...indexes.flatMap((index, i) => [...exploding(sample, index, i), ...blind(sample, index)]),
    ...nearLimit(sample),
  ];
}

function keyOf({ entity }: EntityEntries): string {
  return show(pathToJson(entity.key.path));
}

function exploding(sample: EntityEntries[], index: Index, i: number): Warning[] {
  const listsIn = ({ properties }: EntityEntries): string[] =>
    index.columns.flatMap(({ name }) =>
      (properties.get(name)?.values.length ?? 0) > 1 ? name : [],
    );
  const entriesIn = ({ composites }: EntityEntries): number => composites[i]?.entries ?? 0;
  const [worst] = sample
    .filter((each) => listsIn(each).length > 1)
    .sort((a, b) => entriesIn(b) - entriesIn(a));
  if (!worst) return [];
  const message = `${labelOf(index)} is an exploding index: ${listsIn(worst).join(" and ")} are lists, so it has an entry for each combination, ${count(entriesIn(worst))} for ${keyOf(worst)}. Give each list an index of its own; queries merge them.`;
  return [{ type: "exploding", message }];
}

/** An entity is in a composite only if all of its properties are indexed there. */
function blind(sample: EntityEntries[], index: Index): Warning[] {
  const names = new Set(index.columns.map(({ name }) => name));
  names.delete(KEY_PROPERTY);
  return [...names].flatMap((name): Warning[] => {
    const having = sample.flatMap(({ properties }) => properties.get(name) ?? []);
    const hidden = having.filter(({ values }) => values.length === 0).length;
    if (having.length === 0) {
      const message = `${labelOf(index)} matches nothing in the sample: no entity has a value for ${name}.`;
      return [{ type: "absent", message }];
    }
    if (hidden === 0) return [];
    const effect =
      hidden === having.length
        ? "matches nothing in the sample"
        : `misses ${count(hidden)} of the ${count(sample.length)} sampled`;
    const message = `${labelOf(index)} ${effect}: ${name} is stored unindexed. A backfill with --index mends that.`;
    return [{ type: "unindexed", message }];
  });
}

function nearLimit(sample: EntityEntries[]): Warning[] {
  const near = sample.filter(({ limited }) => limited >= NEAR_LIMIT * MAX_INDEX_ENTRIES);
  const [worst] = near.sort((a, b) => b.limited - a.limited);
  if (!worst) return [];
  const others =
    near.length > 1 ? `, and ${count(near.length - 1)} more of the sample are near it` : "";
  const message = `${keyOf(worst)} has ${count(worst.limited)} index entries. Writes fail above the limit of ${count(MAX_INDEX_ENTRIES)}${others}.`;
  return [{ type: "near-limit", message }];
}

function timeMsOf(value: Value): number | undefined {
  if (value.valueType === "timestampValue") return Number(microsOf(value.timestampValue) / 1000n);
  if (value.valueType === "stringValue") {
    const micros = readIsoTime(value.stringValue);
    return micros === undefined ? undefined : Number(micros / 1000n);
  }
  const number = Number(numberOf(value));
  return [number, 1000 * number].find((ms) => ms >= EPOCH_MS.from && ms < EPOCH_MS.to);
}

/** Numbers, or texts of one length that differ only in their last digits, like INV-000017. */
function serialsOf(values: Value[]): number[] {
  const texts = values.flatMap((value) =>
    value.valueType === "stringValue" ? value.stringValue : [],
  );
  const shapes = new Set(texts.map((text) => `${text.length} ${text.replace(/\d+$/, "")}`));
  return texts.length === values.length && shapes.size === 1
    ? texts.map((text) => Number(/\d+$/.exec(text)?.[0]))
    : values.map((value) => Number(numberOf(value)));
}

/** Why values, in the order of their keys, look as if each new one is the highest. */
function trendOf(values: Value[], total: number | undefined): string | undefined {
  const spanOf = (all: number[]): number => Math.max(...all) - Math.min(...all);
  const times = values.flatMap((value) => timeMsOf(value) ?? []);
  if (times.length === values.length)
    return new Set(times).size > 1 && spanOf(times) < MAX_STAMP_SPAN_MS
      ? "it is a time"
      : undefined;
  const numbers = serialsOf(values);
  if (!numbers.every(Number.isInteger) || new Set(numbers).size < numbers.length) return undefined;
  const rises = numbers.filter((number, i) => number > (numbers[i - 1] ?? -Infinity)).length;
  if (rises >= 0.95 * numbers.length) return "it rises with the key";
  return spanOf(numbers) < 1.1 * (total ?? 0) ? "it numbers the entities" : undefined;
}

function increasing(sample: EntityEntries[], total: number | undefined): Warning[] {
  const inOrder = sample.toSorted((a, b) =>
    compare(keyOrder(a.entity.key), keyOrder(b.entity.key)),
  );
  return [...new Set(sample.flatMap(({ properties }) => [...properties.keys()]))].flatMap(
    (name) => {
      const values = inOrder.flatMap(
        ({ properties }) =>
          properties.get(name)?.values.find((each) => each.valueType !== "nullValue") ?? [],
      );
      const trend = values.length >= LEAST_FOR_TREND && trendOf(values, total);
      if (!trend) return [];
      const message = `${name} is indexed and looks ever-increasing: ${trend}. If so, every write lands at one end of its index, which holds the kind to about 500 writes a second. Unindex it if no query uses it.`;
      return { type: "increasing", message };
    },
  );
}

function timedKeys(sample: EntityEntries[]): Warning[] {
  const isTimed = ({ entity }: EntityEntries): boolean =>
    /^(20\d\d-?[01]\d-?[0-3]\d|1\d{9}(\d{3})?\b)/.test(entity.key.path[0]?.name ?? "");
  if (sample.length < LEAST_FOR_TREND || !sample.every(isTimed)) return [];
  const message =
    "The keys start with a time, so new entities all land at one end of the kind. Put something that varies, such as a hash, first.";
  return [{ type: "increasing", message }];
}
