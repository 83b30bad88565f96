import { isObject } from "../../input/json.ts";

/** A member that more elements than this share says little about which one a copy was made from. */
const MAX_CANDIDATES = 8;

/**
 * Finds the place in `olds` of an element that a transform has returned at `index`, or -1. An object
 * may be an edited copy, as in `list.filter(...).map((each) => ({ ...each }))`, so the old one that has
 * the most members in common with it counts.
 */
export function closestAmong(olds: unknown[]): (element: unknown, index: number) => number {
  let places: Map<string, number[]> | undefined;
  return (element, index) => {
    if (!isObject(element) || Array.isArray(element)) return olds.indexOf(element);
    places ??= placesOf(olds);
    const members = membersOf(element);
    const candidates = members.flatMap((member) => places?.get(member) ?? []);
    let [best, most] = [-1, 0];
    for (const place of new Set([index, ...candidates])) {
      const own = new Set(membersOf(olds[place]));
      const shared = members.filter((member) => own.has(member)).length;
      if (shared > most) [best, most] = [place, shared];
    }
    return best;
  };
}

function placesOf(olds: unknown[]): Map<string, number[]> {
  const places = new Map<string, number[]>();
  for (const [place, old] of olds.entries())
    for (const member of membersOf(old)) {
      const others = places.get(member) ?? [];
      if (others.length < MAX_CANDIDATES) places.set(member, [...others, place]);
    }
  return places;
}

/** Each with its name, as text. */
function membersOf(object: unknown): string[] {
  if (!isObject(object)) return [];
  return Object.entries(object).map(([name, value]) => `${name}\0${spell(value, 0)}`);
}

function spell(value: unknown, depth: number): string {
  if (value instanceof Uint8Array) return Buffer.from(value).toString("latin1");
  if (value instanceof Date) return String(value.getTime());
  if (typeof value !== "object" || value === null) return String(value);
  // A transform may return an object that holds itself.
  return depth > 2
    ? ""
    : Object.values(value)
        .map((each) => spell(each, depth + 1))
        .join();
}
