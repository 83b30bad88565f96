/**
 * The fewest sets such that each of some given sets is a union of them. That is NP-hard, but an
 * application's queries are few and alike. A set is the bits of a bigint.
 */
const MAX_CANDIDATES = 2000;
const MAX_STEPS = 3_000_000;

export interface Basis {
  sets: bigint[];
  /** False if the search gave up, so that a smaller one may exist. */
  proven: boolean;
}

function isWithin(part: bigint, whole: bigint): boolean {
  return (part & whole) === part;
}

function covered(target: bigint, sets: bigint[]): bigint {
  return sets.reduce((union, set) => (isWithin(set, target) ? union | set : union), 0n);
}

function bitsOf(set: bigint): bigint[] {
  return set === 0n ? [] : [set & -set, ...bitsOf(set & (set - 1n))];
}

function pruned(sets: bigint[], targets: bigint[]): bigint[] {
  return sets.reduce((kept, set) => {
    const rest = kept.filter((each) => each !== set);
    const spare = targets.every((each) => !isWithin(set, each) || covered(each, rest) === each);
    return spare ? rest : kept;
  }, sets);
}

export function smallestBasis(given: bigint[]): Basis {
  const bySize = (a: bigint, b: bigint): number => bitsOf(b).length - bitsOf(a).length;
  const all = [...new Set(given)].sort(bySize);
  // One that is a union of the others comes with them.
  const targets = pruned(all, all).reverse();
  const widest = (bit: bigint): bigint =>
    targets.filter((each) => isWithin(bit, each)).reduce((a, b) => a & b);
  const singles = new Set(bitsOf(targets.reduce((a, b) => a | b, 0n)).map(widest));
  const few = pruned([...singles], targets);
  let best = few.length < targets.length ? few : targets;

  // A set may as well be all that the targets which use it have in common.
  const candidates = new Set(targets);
  for (const set of candidates) {
    if (candidates.size > MAX_CANDIDATES) break;
    for (const target of targets) candidates.add(set & target);
  }
  const wideFirst = [...candidates].sort(bySize);
  let steps = 0;
  const search = (sets: bigint[]): void => {
    const target = targets.find((each) => {
      steps += sets.length;
      return covered(each, sets) !== each;
    });
    if (target === undefined) {
      if (sets.length < best.length) best = sets;
      return;
    }
    const [lacking = 0n] = bitsOf(target & ~covered(target, sets));
    for (const set of wideFirst) {
      if (sets.length + 1 >= best.length || ++steps > MAX_STEPS) return;
      if (isWithin(lacking, set) && isWithin(set, target)) search([...sets, set]);
    }
  };
  search([]);
  return { sets: best, proven: steps <= MAX_STEPS && candidates.size <= MAX_CANDIDATES };
}
