/** What the config says about the application's kinds. */

import * as z from "zod";
import { isWithin } from "../datastore/values/leaves.ts";
import { show } from "../input/json.ts";
import { checked } from "../input/validate.ts";
import { invalid } from "../runtime/status.ts";
import { kindSchema, propertyOrParentSchema, propertySchema } from "../selection/where/schema.ts";
import type { OnChange } from "./outbox.ts";

const referenceSchema = z.strictObject({
  kind: kindSchema,
  /** Without it, the reference is only checked and looked up. */
  onDelete: z.enum(["cascade", "clear", "restrict"]).optional(),
});

const fieldsSchema = z.strictObject({
  references: z.record(propertySchema, referenceSchema).default({}),
  protected: z.boolean().default(false),
  unindexed: z.array(propertySchema).default([]),
  timestamps: z
    .strictObject({ created: propertySchema.optional(), updated: propertySchema.optional() })
    .optional(),
  unique: z.array(z.array(propertyOrParentSchema).min(1)).max(20).default([]),
  sequence: propertySchema.optional(),
  history: z.boolean().default(false),
  /** Every rule binds every change. */
  strict: z.boolean().default(false),
});
export type KindSettings = z.infer<typeof fieldsSchema>;

const USUAL = fieldsSchema.parse({});

function checkFields(settings: KindSettings): void {
  const { references, unindexed } = settings;
  const twice = managedNames(settings).find((name, i, all) => all.indexOf(name) !== i);
  if (twice)
    throw invalid(`${show(twice)} cannot be more than one of created, updated and sequence`);
  const hidden = Object.entries(references).find(
    ([name, { onDelete }]) => onDelete && unindexed.some((each) => isWithin(name, each)),
  );
  if (hidden)
    throw invalid(
      `${show(hidden[0])} is unindexed, so its onDelete could never find it; choose one`,
    );
}

export const kindsSchema = z.record(kindSchema, checked(fieldsSchema, checkFields));

export interface KindsConfig {
  kinds: z.infer<typeof kindsSchema>;
}

export interface ChangesConfig extends KindsConfig {
  onChange?: OnChange;
}

/** A property of the kind `from` that points at an entity of the kind `to`. */
export interface Reference {
  from: string;
  property: string;
  to: string;
  onDelete?: z.infer<typeof referenceSchema>["onDelete"];
}

export function referencesOf({ kinds }: KindsConfig): Reference[] {
  return Object.entries(kinds).flatMap(([from, { references }]) =>
    Object.entries(references).map(([property, { kind: to, onDelete }]) => ({
      from,
      property,
      to,
      onDelete,
    })),
  );
}

export function kindSettings({ kinds }: KindsConfig, kind: string): KindSettings {
  return (Object.hasOwn(kinds, kind) && kinds[kind]) || USUAL;
}

export function isProtected(config: KindsConfig, kind: string): boolean {
  return kindSettings(config, kind).protected;
}

/** A reference is a rule of both its kinds. */
export function isStrict(config: KindsConfig, { from, to }: Reference): boolean {
  return kindSettings(config, from).strict || kindSettings(config, to).strict;
}

/** The properties that Upkeep fills in. */
export function managedNames({ timestamps, sequence }: KindSettings): string[] {
  return [timestamps?.created, timestamps?.updated, sequence].filter((name) => name !== undefined);
}

/** The claims and history that are written beside an entity of the kind. */
export function recordsEach({ unique, history }: KindSettings): number {
  return unique.length + Number(history);
}
