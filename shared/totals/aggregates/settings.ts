/** The config's `aggregates`. */
import * as z from "zod";
import { NOWHERE } from "../../datastore/values/key-json.ts";
import { durationSchema } from "../../input/duration.ts";
import { show } from "../../input/json.ts";
import { checkTimeZone } from "../../input/time-zone.ts";
import { checked } from "../../input/validate.ts";
import { invalid } from "../../runtime/status.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import {
  propertyOrParentSchema,
  propertySchema,
  selectionSchema,
} from "../../selection/where/schema.ts";
import { timeFormatSchema } from "../../selection/where/time-format.ts";

/** A total holds each measure for each window that may be rechecked, in one entity. */
const MAX_MEASURES = 20;
const MAX_GROUP_BY = 10;

const measureSchema = z.union(
  [z.tuple([z.literal("count")]), z.tuple([z.enum(["sum", "avg", "min", "max"]), propertySchema])],
  {
    error: ({ input }) =>
      `${show(input)} is not a measure; use ["count"], or "sum", "avg", "min" or "max" and a property, like ["avg", "delay"]`,
  },
);
export type Measure = z.infer<typeof measureSchema>;

const nameSchema = checked(z.string(), (name) => {
  if (!/^[\p{L}\p{N}_][\p{L}\p{N}_.-]{0,99}$/u.test(name))
    throw invalid(`${show(name)} is not a name; use up to 100 letters, digits, ".", "-" and "_"`);
});

const { kind, namespace, where } = selectionSchema.shape;

/** What an aggregate's totals mean. It is stored with them. */
export const definitionSchema = z.object({
  kind,
  namespace,
  where,
  time: propertySchema.optional(),
  format: timeFormatSchema.optional(),
  every: z.enum(["minute", "hour", "day", "month"]).optional(),
  timeZone: checked(z.string(), checkTimeZone).optional(),
  groupBy: z.array(propertyOrParentSchema).max(MAX_GROUP_BY).default([]),
  measures: z.record(nameSchema, measureSchema),
});
export type Definition = z.infer<typeof definitionSchema>;

const fieldsSchema = z.strictObject({
  ...definitionSchema.shape,
  settle: durationSchema.optional(),
  recheck: durationSchema.optional(),
  recheckEvery: durationSchema.optional(),
  rebuildEvery: durationSchema.optional(),
});

function checkFields(fields: z.infer<typeof fieldsSchema>): void {
  const { time, groupBy, measures } = fields;
  const count = Object.keys(measures).length;
  if (count === 0 || count > MAX_MEASURES)
    throw invalid(`measures: give 1 to ${MAX_MEASURES}, like {"rows": ["count"]}`);
  new Selector({ where: fields.where, scan: true }, NOWHERE);
  const twice = groupBy.find((name, i) => groupBy.indexOf(name) !== i);
  if (twice) throw invalid(`groupBy: ${show(twice)} is there twice`);
  const clash = Object.keys(measures).find(
    (name) => groupBy.includes(name) || (fields.every && name === "bucket"),
  );
  if (clash)
    throw invalid(`measures: ${show(clash)} is already the name of a column; choose another`);
  if (time !== undefined && fields.rebuildEvery)
    throw invalid("rebuildEvery: goes only with an aggregate that has no time");
  const stray = (["format", "every", "settle", "recheck", "recheckEvery"] as const).find(
    (field) => fields[field],
  );
  if (time === undefined && stray)
    throw invalid(`${stray}: needs time, the property that holds each entity's time`);
}

export const aggregatesSchema = z.record(nameSchema, checked(fieldsSchema, checkFields));
export type Aggregate = z.infer<typeof fieldsSchema>;

export interface AggregatesConfig {
  aggregates: z.infer<typeof aggregatesSchema>;
}
