/** Why a kind, a namespace or a key has no entities. */
import { pathToJson } from "../datastore/values/key-json.ts";
import type { Entity } from "../datastore/wire/messages.ts";
import { show } from "../input/json.ts";
import type { Warning } from "../jobs/records/warnings.ts";
import { describeNamespace } from "../selection/where/request-keys.ts";
import { nearest, typoOf } from "./nearest.ts";
import type { Probes } from "./probes.ts";
import type { NamedKey, Subject } from "./subject.ts";
import { likeStored } from "./types.ts";

/** Each costs a read, and there may be millions. */
export const MAX_NAMESPACES = 10;

/** A kind that is among `configured` is spelt right, and may well be empty. */
export async function ofEmptyKind(
  probes: Probes,
  { kind, namespace = "" }: Subject,
  configured: string[],
): Promise<Warning[]> {
  const isKnown = kind !== undefined && configured.includes(kind);
  const [kinds, holder] = await Promise.all([
    isKnown || kind === undefined ? [] : probes.kinds(namespace),
    otherHolder(probes, namespace, kind),
  ]);
  if (isKnown && holder === undefined) return [];
  const near = isKnown || kind === undefined ? undefined : nearest(kind, [...kinds, ...configured]);
  const fixes = [
    near !== undefined && `Did you mean ${show(near)}?`,
    holder !== undefined &&
      `There are some in ${describeNamespace(holder)} (--namespace ${show(holder)}).`,
  ].filter(Boolean);
  const cause = `There are no entities${kind === undefined ? "" : ` of the kind ${show(kind)}`} in ${describeNamespace(namespace)}`;
  return [
    { cause, advice: fixes.join(" ") || "Check the spelling, the namespace and the database." },
  ];
}

/** Without a kind, any namespace has some, so only one with a similar name counts. */
async function otherHolder(
  probes: Probes,
  namespace: string,
  kind: string | undefined,
): Promise<string | undefined> {
  const names = (await probes.namespaces()) ?? [""];
  const near = nearest(namespace, names);
  if (kind === undefined) return near;
  const others = [...new Set([near ?? "", ...names])]
    .filter((each) => each !== namespace)
    .slice(0, MAX_NAMESPACES);
  const holds = await Promise.all(
    others.map((each) => probes.hasAny(each, kind).catch(() => false)),
  );
  return others.find((_, i) => holds[i]);
}

/** For `allNamespaces`, when those that were looked at lack the kind. The rest may have it. */
export async function ofKindNowhere(
  probes: Probes,
  kind: string,
  { seen, isAll }: { seen: string[]; isAll: boolean },
  configured: string[],
): Promise<Warning[]> {
  if (configured.includes(kind)) return [];
  const kinds = (await Promise.all(seen.map((each) => probes.kinds(each)))).flat();
  const near = (isAll ? nearest : typoOf)(kind, [...kinds, ...configured]);
  if (!isAll && near === undefined) return [];
  const place = isAll ? "any namespace" : `the first ${seen.length} namespaces`;
  const advice =
    near === undefined ? "Check the spelling and the database." : `Did you mean ${show(near)}?`;
  return [{ cause: `There are no entities of the kind ${show(kind)} in ${place}`, advice }];
}

/** A key may well have no entity at it or under it. It is a mistake if a key that looks the same does. */
export async function ofKey(
  probes: Probes,
  { kind, namespace = "" }: Subject,
  { path, isAncestor }: NamedKey,
  sample: Entity[],
): Promise<Warning[]> {
  const meant = likeStored(
    path,
    sample.map(({ key }) => key.path),
  );
  const [given, other] = [show(pathToJson(path)), show(pathToJson(meant))];
  if (meant.every((element, i) => element === path[i])) return [];
  if (await probes.hasAny(namespace, kind, path)) return [];
  if (!(await probes.hasAny(namespace, kind, meant))) return [];
  const cause = `There is no ${isAncestor ? `${show(kind)} under` : "entity"} ${given}`;
  return [{ cause, advice: `Did you mean ${other}?` }];
}
