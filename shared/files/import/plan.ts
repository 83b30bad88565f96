/** How a file's columns become properties and keys, by its content, the flags and what the kind has. */
import * as z from "zod";
import { isWithin } from "../../datastore/values/leaves.ts";
import { checkName } from "../../datastore/wire/names.ts";
import type { KindView } from "../../entities/reads/view-schema.ts";
import { show } from "../../input/json.ts";
import { inField } from "../../input/validate.ts";
import { invalid } from "../../runtime/status.ts";
import { KEY_COLUMN } from "../cells.ts";
import { looseName } from "../parsing/row.ts";
import { readingSchema, type Type } from "../typing/column.ts";
import { conformed } from "../typing/conform.ts";
import type { Profile } from "../typing/profile.ts";
import type { Conventions, Typing } from "../typing/typing.ts";
import { folded, type StoredKind } from "./stored-kind.ts";

/** All that a later import of the failed rows needs to read them alike. */
export const planSchema = z.object({
  /** By the name in the file. */
  columns: z.record(z.string(), readingSchema.extend({ property: z.string().optional() })),
  key: z.object({ column: z.string(), ids: z.boolean() }).optional(),
  unindexed: z.array(z.string()).optional(),
  timeZone: z.string().optional(),
});
export type Plan = z.infer<typeof planSchema>;

export interface Choices extends Conventions {
  key?: string;
  type?: Record<string, Type>;
  unindex?: string[];
}

export interface Findings {
  profiles: Map<string, Profile>;
  rows: number;
  delimiter?: string;
  /** Of the import that these rows failed in. */
  earlier?: Plan;
}

export interface Kind {
  settings: KindView;
  stored: StoredKind;
}

/** By column, the kind's own spelling of it, unless another column has a claim to that too. */
function storedSpellings(names: string[], stored: StoredKind): Map<string, string> {
  const claims = new Map<string, number>();
  for (const name of names) claims.set(folded(name), (claims.get(folded(name)) ?? 0) + 1);
  return new Map(
    names.flatMap((name): [string, string][] => {
      const [only, rival] = stored.otherSpellings(name);
      return only && !rival && claims.get(folded(name)) === 1 ? [[name, only]] : [];
    }),
  );
}

function keyOf(column: string, plan: Plan, stored: StoredKind, typing: Typing): Plan["key"] {
  const [reading, profile] = [plan.columns[column], typing.profiles.get(column)];
  if (!reading || !profile) return { column, ids: false };
  const isFree = !typing.forced.has(column);
  // Data frames save whole numbers as 1.0.
  const isWholeDouble = reading.type === "double" && !profile.hasFraction && isFree;
  if (isWholeDouble && !stored.typesOf(reading.property ?? column).includes("double"))
    reading.type = "integer";
  const isWhole = isWholeDouble || reading.type === "integer";
  // No id is 0, and a column is all ids or all names.
  const ids = isWhole && !profile.hasZero;

  // The id 5 and the name "5" are two keys, so a row could land beside the entity that it means.
  const { numbersAs } = stored;
  if (!numbersAs || ids === (numbersAs === "ids") || !(isWhole || profile.wholes > 0))
    return { column, ids };
  const follows = isFree && (isWhole || profile.wholes === profile.count);
  typing.note(
    follows
      ? `${show(column)} gives ${numbersAs}, as the kind's keys are.`
      : `${show(column)} gives ${ids ? "ids" : "names"}, but the kind's keys are ${numbersAs}, so no row replaces one of those entities.`,
  );
  return { column, ids: follows ? !ids : ids };
}

export function planOf(
  { profiles, rows, delimiter, earlier }: Findings,
  { settings, stored }: Kind,
  choices: Choices,
  note: (line: string) => void,
): Plan {
  const names = [...profiles.keys()];
  const inKind = storedSpellings(names, stored);
  const find = (name: string): string | undefined => {
    if (profiles.has(name)) return name;
    const alike = names.filter((each) => looseName(each) === looseName(name));
    return alike.length === 1 ? alike[0] : undefined;
  };
  // A column is stored as the config spells it, or else --type, the kind, or another flag.
  const spellings = new Map<string, string>();
  const columnFor = (flag: string, name: string): string => {
    const column = find(name) ?? (rows === 0 ? name : undefined);
    if (column === undefined)
      throw invalid(
        `${flag}: the file has no column ${show(name)}; it has ${names.slice(0, 30).map(show).join(", ")}`,
      );
    const isStored = stored.typesOf(column).length > 0 && flag !== "--type";
    if (!isStored) spellings.set(column, name.trim());
    return column;
  };
  // A path may also lead into a column, or cover several with dotted names.
  const isPath = (path: string): boolean =>
    !find(path) && names.some((name) => isWithin(name, path) || isWithin(path, name));
  const unindexed =
    choices.unindex?.map((name) => (isPath(name) ? name : columnFor("--unindex", name))) ??
    earlier?.unindexed;
  const ownKey = profiles.has(KEY_COLUMN) ? KEY_COLUMN : undefined;
  const keyColumn = choices.key === undefined ? ownKey : columnFor("--key", choices.key);
  if (ownKey && keyColumn !== ownKey)
    throw invalid(`--key: the file has its keys in ${KEY_COLUMN}; leave out --key, or that column`);
  for (const [column, name] of inKind) spellings.set(column, name);
  const forced = new Map(
    Object.entries(choices.type ?? {}).map(([name, type]) => [columnFor("--type", name), type]),
  );
  for (const name of settings.properties) spellings.set(find(name) ?? name, name);

  const propertyOf = (name: string): string => spellings.get(name) ?? name;
  const isReference = (name: string): boolean =>
    Object.hasOwn(settings.references, propertyOf(name));
  const naming = new Set(names.filter((name) => name === keyColumn || isReference(name)));
  const timeZone = choices.timeZone ?? earlier?.timeZone;
  const typing = { ...choices, timeZone, delimiter, profiles, forced, naming, note };
  const columns = [...profiles].map(([name, profile]): [string, Plan["columns"][string]] => {
    const before =
      earlier && Object.hasOwn(earlier.columns, name) ? earlier.columns[name] : undefined;
    const property = propertyOf(name);
    if (name !== KEY_COLUMN) inField("a column's name", () => checkName("property name", property));
    const spelling = property === name ? {} : { property };
    if (before && !forced.has(name)) {
      const [decimal, order] = [
        choices.decimal ?? before.decimal,
        choices.dateOrder ?? before.order,
      ];
      return [name, { ...spelling, ...before, decimal, order }];
    }
    if (property === inKind.get(name))
      note(`${show(name)} is stored as ${show(property)}, as the kind spells it.`);
    const types = isReference(name) ? [] : stored.typesOf(property);
    // The type of the rows that failed may be mended with a flag, and their property stays.
    const kept = before?.property === undefined ? {} : { property: before.property };
    return [name, { ...conformed(name, profile, types, typing), ...kept, ...spelling }];
  });
  const plan: Plan = {
    columns: Object.fromEntries(columns),
    key: earlier?.key,
    unindexed,
    timeZone,
  };
  if (keyColumn !== undefined && keyColumn !== plan.key?.column)
    plan.key = keyOf(keyColumn, plan, stored, typing);
  return plan;
}
