/** Rows that `upkeep export` wrote. They say their own keys, types and index flags. */
import * as z from "zod";
import { entityJsonSchema } from "../../datastore/values/entity-json.ts";
import { inField, validate } from "../../input/validate.ts";
import { fromCell, KEY_COLUMN, NAMESPACE_COLUMN, UNINDEXED_COLUMN } from "../cells.ts";
import type { Row } from "../parsing/row.ts";

const exportedSchema = z.strictObject({
  ...entityJsonSchema.shape,
  namespace: z.string().optional(),
});
const FIELDS = Object.keys(exportedSchema.shape);

export function isExported({ fields, source, hasPlainKey }: Row): boolean {
  if (typeof source !== "string") return !hasPlainKey && Object.hasOwn(fields, KEY_COLUMN);
  return (
    Array.isArray(fields.key) &&
    typeof fields.properties === "object" &&
    Object.keys(fields).every((name) => FIELDS.includes(name))
  );
}

export function exportedEntity({ fields, source }: Row): z.infer<typeof exportedSchema> {
  if (typeof source === "string") return validate(exportedSchema, fields);
  const values = Object.entries(fields).map(([name, cell]) => [
    name,
    inField(name, () => fromCell(String(cell))),
  ]);
  const {
    [KEY_COLUMN]: key,
    [NAMESPACE_COLUMN]: namespace,
    [UNINDEXED_COLUMN]: unindexed,
    ...properties
  } = Object.fromEntries(values);
  return validate(exportedSchema, { key, namespace, unindexed, properties });
}
