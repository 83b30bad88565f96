/** Whether some entities bear out one use of a property. */
import { pathToJson } from "../datastore/values/key-json.ts";
import { hasProperty, leavesAt, leavesOf } from "../datastore/values/leaves.ts";
import { readAt } from "../datastore/values/paths.ts";
import type { Entity, Value } from "../datastore/wire/messages.ts";
import { bytesIfTooLongToIndex } from "../datastore/wire/size.ts";
import { arrayValue } from "../datastore/wire/values.ts";
import { show } from "../input/json.ts";
import type { Warning } from "../jobs/records/warnings.ts";
import { nearest, typoOf } from "./nearest.ts";
import type { Needs, Use } from "./subject.ts";
import { isAlike, respelt, spelt, typeOf } from "./types.ts";

const MAX_SHOWN = 80;

export interface Evidence {
  kind: string;
  /** The kind's first entities. */
  sample: Entity[];
  /** Entities that an index gave. They show that something exists, but not how common it is. */
  indexed: Entity[];
  /** The properties that Datastore lists for the kind. */
  listed: string[];
}

export function isAnywhere(property: string, entities: Entity[]): boolean {
  return entities.some(({ properties }) => hasProperty(properties, property));
}

/** Whether the sample is enough to show that the use is right. Nulls show no type. */
export function bearsOut(use: Use, evidence: Evidence): boolean {
  const showsType = evidence.sample.some((entity) => valuesIn(entity, use.property).length > 0);
  return (showsType || !use.needs) && judge(use, evidence).length === 0;
}

export function judge(use: Use, evidence: Evidence): Warning[] {
  const all = [...evidence.sample, ...evidence.indexed];
  if (!isAnywhere(use.property, all)) return ofAbsence(use, evidence);
  // The same typo in a few entities makes a delete of all the others no safer.
  const isStray = use.widens && !isAnywhere(use.property, evidence.sample);
  const ofWholeType = use.needs ? ofType(use, use.needs, evidence) : [];
  return [
    ...(isStray ? ofAbsence({ ...use, mayBeAbsent: true }, evidence) : []),
    ...(ofWholeType.length > 0 ? ofWholeType : ofSpelling(use, all)),
    ...ofIndexing(use, all),
  ];
}

function ofAbsence(use: Use, { kind, sample, listed }: Evidence): Warning[] {
  const { property, renamedTo, ifAbsent } = use;
  const names = new Set([...listed, ...sample.flatMap(namesIn)]);
  const isDone = renamedTo !== undefined && names.delete(renamedTo);
  const needsTypo = use.mayBeAbsent || isDone;
  const near = (needsTypo ? typoOf : nearest)(property, names);
  if (needsTypo && near === undefined) return [];
  const fix =
    near === undefined ? "An audit lists the kind's properties." : `Did you mean ${show(near)}?`;
  const cause = `No ${show(kind)} that was sampled has the property ${show(property)}`;
  return [{ cause, advice: `${ifAbsent} ${fix}` }];
}

/** Every path, to an embedded entity too. */
function namesIn({ properties }: Entity): string[] {
  const paths = [...Object.keys(properties), ...leavesOf(properties).map((leaf) => leaf.property)];
  return [...new Set(paths)].flatMap((path) =>
    path.split(".").map((_, i, parts) => parts.slice(0, i + 1).join(".")),
  );
}

/** Null is no value of any type. */
function valuesIn(entity: Entity, property: string, single = false): Value[] {
  const leaves = leavesAt(entity, property);
  const values = leaves.map(({ value }) => value).filter((each) => each.valueType !== "nullValue");
  if (single && values.length > 0 && leaves.some(({ inList }) => inList))
    return [arrayValue(values)];
  if (leaves.length > 0) return values;
  const whole = readAt(entity.properties, property);
  const inner = whole?.valueType === "arrayValue" ? whole.arrayValue.values : [whole];
  return inner.flatMap((each) => (each?.valueType === "entityValue" ? [each] : []));
}

function ofType({ property, widens }: Use, needs: Needs, evidence: Evidence): Warning[] {
  const { like, single, but, ifOther } = needs;
  const types = new Set(like.map(typeOf));
  const fits = (value: Value): boolean =>
    like.length > 0 ? types.has(typeOf(value)) : !isContainer(value);
  const sorted = (entities: Entity[]): { right: number; wrong: [Entity, Value][] } => {
    const held = entities.map((entity) => ({ entity, values: valuesIn(entity, property, single) }));
    return {
      right: held.filter(({ values }) => values.some(fits)).length,
      wrong: held.flatMap(({ entity, values }): [Entity, Value][] =>
        values[0] && !values.some(fits) ? [[entity, values[0]]] : [],
      ),
    };
  };
  const [sample, indexed] = [sorted(evidence.sample), sorted(evidence.indexed)];
  const [example] = [...sample.wrong, ...indexed.wrong];
  if (!example) return [];
  const [{ key }, stored] = example;
  const [given] = like;
  const meant = given && needs.isTyped ? respelt(given, stored, key.partitionId) : undefined;
  const isMixed = sample.right + indexed.right > 0;
  // To select the few values of a stray type is a correct job, unless it reads as the usual type.
  const isDoubtful = sample.wrong.length > sample.right && (widens || meant !== undefined);
  if (isMixed && !isDoubtful) return [];

  const shown = isContainer(stored) ? "one" : cut(spelt(stored, key.partitionId));
  const held = `${show(property)} ${isMixed ? "mostly " : ""}holds ${typeOf(stored)}`;
  const cause = `${held}, but ${but}: ${show(pathToJson(key.path))} has ${shown}`;
  return [{ cause, advice: ifOther + fixFor(property, stored, meant) }];
}

/** One value that is like none of those stored, but would be if it were spelt as they are. */
function ofSpelling({ property, needs, widens }: Use, entities: Entity[]): Warning[] {
  const home = entities[0]?.key.partitionId;
  if (!needs?.isTyped || !home) return [];
  const stored = entities.flatMap((entity) => valuesIn(entity, property));
  const typed = new Set(needs.like.map((each) => spelt(each, home)));
  for (const given of needs.like) {
    if (stored.some((each) => isAlike(each, given))) continue;
    const [meant] = stored.flatMap((each) => respelt(given, each, home) ?? []);
    if (meant === undefined || typed.has(meant)) continue;
    const cause = `${show(property)} holds nothing like ${cut(spelt(given, home))}`;
    const effect = widens
      ? "So that value leaves no entity out."
      : "So that value matches nothing.";
    return [{ cause, advice: `${effect} Did you mean ${cut(meant)}?` }];
  }
  return [];
}

function fixFor(property: string, stored: Value, meant: string | undefined): string {
  if (meant !== undefined) return ` Did you mean ${cut(meant)}?`;
  if (stored.valueType !== "entityValue") return "";
  const [member] = Object.keys(stored.entityValue.properties).sort();
  return member === undefined ? "" : ` Name a member, like ${show(`${property}.${member}`)}.`;
}

function ofIndexing({ property, ifUnindexed }: Use, entities: Entity[]): Warning[] {
  if (ifUnindexed === undefined) return [];
  const held = entities.map((entity) => ({ entity, leaves: leavesAt(entity, property) }));
  const isPartly = held.some(({ leaves }) => leaves.some(({ indexed }) => indexed));
  // Clients leave out just the values that no index could hold, and those equal no shorter one.
  const hidden = held.find(({ leaves }) =>
    leaves.some(({ indexed, value }) => !indexed && !(isPartly && bytesIfTooLongToIndex(value))),
  );
  if (!hidden) return [];
  const example = show(pathToJson(hidden.entity.key.path));
  const cause = `${show(property)} is stored unindexed${isPartly ? " in some entities" : ""}, as in ${example}`;
  return [{ cause, advice: ifUnindexed }];
}

function isContainer({ valueType }: Value): boolean {
  return valueType === "entityValue" || valueType === "arrayValue";
}

function cut(text: string): string {
  return text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN - 3)}...` : text;
}
