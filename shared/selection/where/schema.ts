import * as z from "zod";
import { pathFromJson } from "../../datastore/values/key-json.ts";
import { checkName, checkNamespace, OWN_NAMESPACE } from "../../datastore/wire/names.ts";
import { checked } from "../../input/validate.ts";
import { invalid } from "../../runtime/status.ts";
import { checkCondition } from "./conditions.ts";

const MAX_CONDITIONS = 100;

export const kindSchema = checked(z.string(), (kind) => checkName("kind", kind));

export const propertySchema = checked(z.string(), (name) => checkName("property name", name));

export const PARENT = "__parent__";

export const propertyOrParentSchema = checked(
  z.string(),
  (name) => name === PARENT || checkName("property name", name),
);

/** `withListKeys` has made a list of any URL-safe key by the time that this sees it. */
export const pathSchema = checked(z.unknown(), (path) => pathFromJson(path)).describe(
  'A key: a list like ["User", 42], or a URL-safe string',
);

export const namespaceSchema = checked(z.string(), (namespace) => {
  checkNamespace(namespace);
  if (namespace === OWN_NAMESPACE)
    throw invalid(`"${namespace}" holds Upkeep's own records; use another namespace`);
});

export const selectionSchema = z.strictObject({
  kind: kindSchema,
  namespace: namespaceSchema.optional(),
  ancestor: pathSchema.optional(),
  where: z.array(checked(z.unknown(), checkCondition)).max(MAX_CONDITIONS).optional(),
  scan: z.boolean().optional(),
});

/** Without a kind, it is every kind that is not reserved. */
export type Selection = Partial<z.infer<typeof selectionSchema>>;
