/** Which composites serve a query. Datastore merges any that end in its order and together have its filters. */
import type { Index } from "../datastore/calls/index-yaml.ts";
import { KEY_PROPERTY } from "../datastore/wire/names.ts";
import { smallestBasis } from "./basis.ts";
import type { Need } from "./queries.ts";

export function isBuiltIn({ ancestor, equals, order: [first, ...more] }: Need): boolean {
  return !first || (more.length + equals.length === 0 && !ancestor && first.name !== KEY_PROPERTY);
}

/** Those of `indexes` that can take part in a query, whether or not they are enough. */
export function usableFor({ kind, ancestor, equals, order }: Need, indexes: Index[]): Index[] {
  return indexes.filter(
    (index) =>
      index.kind === kind &&
      (ancestor || !index.ancestor) &&
      JSON.stringify(index.columns.slice(-order.length)) === JSON.stringify(order) &&
      index.columns.slice(0, -order.length).every(({ name }) => equals.includes(name)),
  );
}

export function isServed(need: Need, indexes: Index[]): boolean {
  if (isBuiltIn(need)) return true;
  const usable = usableFor(need, indexes);
  const fixed = usable.flatMap(({ columns }) => columns.slice(0, -need.order.length));
  return (
    usable.some((index) => index.ancestor === need.ancestor) &&
    need.equals.every((property) => fixed.some(({ name }) => name === property))
  );
}

/** The one index that serves a query alone. */
export function indexFor({ kind, ancestor, equals, order }: Need): Index {
  const fixed = equals.toSorted().map((name) => ({ name, descending: false }));
  return { kind, ancestor, columns: [...fixed, ...order] };
}

/** What the query of a job, which sorts by one property, needs. */
export function needFor({ kind, ancestor, columns }: Index): Need {
  const equals = columns.slice(0, -1).map(({ name }) => name);
  return { kind, ancestor, equals, order: columns.slice(-1) };
}

export function distinct(indexes: Index[]): Index[] {
  return [...new Map(indexes.map((index) => [JSON.stringify(index), index])).values()];
}

export function fewestIndexes(needs: Need[]): { indexes: Index[]; proven: boolean } {
  const groups = new Map<string, Need[]>();
  for (const need of needs.filter((each) => !isBuiltIn(each))) {
    const id = JSON.stringify([need.kind, need.order]);
    groups
      .set(id, groups.get(id) ?? [])
      .get(id)
      ?.push(need);
  }
  const bases = [...groups.values()].map((group) => {
    const names = [...new Set(group.flatMap(({ equals }) => equals))];
    // The lowest bit is the ancestor. A query that fixes nothing can share with no other.
    const bitOf = (name: string): bigint => 2n << BigInt(names.indexOf(name));
    const sets = group.map(({ ancestor, equals }) =>
      equals.reduce((set, name) => set | bitOf(name), BigInt(ancestor)),
    );
    const { sets: basis, proven } = smallestBasis(sets.filter(Boolean));
    const indexes = [...(sets.includes(0n) ? [0n] : []), ...basis]
      .sort((a, b) => (a < b ? -1 : 1))
      .flatMap((set) => {
        const equals = names.filter((name) => set & bitOf(name));
        return group[0] ? indexFor({ ...group[0], ancestor: Boolean(set & 1n), equals }) : [];
      });
    return { indexes, proven };
  });
  // An index may also serve a query that fixes the first of its sorted properties.
  let indexes = distinct(bases.flatMap((basis) => basis.indexes));
  for (const index of indexes) {
    const rest = indexes.filter((each) => each !== index);
    const users = needs.filter((need) => usableFor(need, [index]).length > 0);
    if (users.every((need) => isServed(need, rest))) indexes = rest;
  }
  return { indexes, proven: bases.every(({ proven }) => proven) };
}

export function labelOf({ kind, ancestor, columns }: Index): string {
  const names = columns.map(({ name, descending }) => (descending ? `-${name}` : name));
  return `${kind}(${[...(ancestor ? ["ancestor"] : []), ...names].join(", ")})`;
}
