import * as z from "zod";
import { checkName, KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { checked, numeric } from "../../input/validate.ts";
import {
  kindSchema,
  namespaceSchema,
  pathSchema,
  propertySchema,
  selectionSchema,
} from "../../selection/where/schema.ts";

const nameOrKey = (name: string): unknown =>
  name === KEY_PROPERTY || checkName("property name", name);

/** What an answer shows of each entity. */
const shape = {
  select: z.array(checked(z.string(), nameOrKey)).max(1000).optional(),
  expand: z.array(propertySchema).max(20).optional(),
};
export type Shape = z.infer<z.ZodObject<typeof shape>>;

const cursor = z.string().optional();
const sortSchema = checked(z.string(), (name) => nameOrKey(name.replace(/^-/, "")));

export const lookupSchema = z.strictObject({
  keys: z.array(z.unknown().describe(pathSchema.description ?? "")),
  namespace: namespaceSchema.optional(),
  ...shape,
});

export const querySchema = selectionSchema.extend({
  kind: kindSchema.optional(),
  ...shape,
  orderBy: z
    .preprocess(
      (given) => (typeof given === "string" ? [given] : given),
      z.array(sortSchema).max(10),
    )
    .optional(),
  limit: numeric(z.int().min(1).max(10_000)).default(100),
  cursor,
});

export const countSchema = selectionSchema.extend({ cursor });
export const splitSchema = selectionSchema.extend({ parts: numeric(z.int().min(1).max(64)) });
export const MAX_SCAN_LIMIT = 1000;
export const scanSchema = selectionSchema.extend({
  ...shape,
  limit: numeric(z.int().min(1).max(MAX_SCAN_LIMIT)).default(MAX_SCAN_LIMIT),
  cursor,
});
export const kindsSchema = z.strictObject({ namespace: namespaceSchema.default("") });
