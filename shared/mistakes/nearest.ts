/** Which stored name someone may have meant. */

/** The distance is quadratic, and nobody mistypes a longer name than this by hand. */
const MAX_LENGTH = 100;

/** The closest of `names`, if any is close enough to suggest. */
export function nearest(name: string, names: Iterable<string>): string | undefined {
  return closest(name, names, (length) => length / 3);
}

/** The same, but so close that it is a reason for doubt by itself. `line2` is no typo of `line1`. */
export function typoOf(name: string, names: Iterable<string>): string | undefined {
  const stem = (text: string): string => text.replace(/v?\d+/gi, "").replace(/[_-]$/, "");
  const others = [...names].filter((each) => stem(each) !== stem(name) && !isMember(name, each));
  return closest(name, others, (length) => Math.min(2, length / 4));
}

function closest(
  name: string,
  names: Iterable<string>,
  mostEdits: (length: number) => number,
): string | undefined {
  const wanted = folded(name);
  const ranked = [...new Set(names)].sort().flatMap((each) => {
    const other = folded(each);
    const length = Math.max(wanted.length, other.length);
    if (each === name || length > MAX_LENGTH) return [];
    if (isMember(name, each)) return [{ each, edits: 1 }];
    const edits = editDistance(wanted, other);
    return edits <= mostEdits(length) ? [{ each, edits }] : [];
  });
  return ranked.sort((a, b) => a.edits - b.edits)[0]?.each;
}

/** Like `zip` of `home.zip`. */
function isMember(name: string, path: string): boolean {
  return path.endsWith(`.${name}`);
}

/** `created_at` and `createdAt` are one name in two styles. */
function folded(name: string): string {
  return name.toLowerCase().replace(/[\s_-]/g, "");
}

/** Damerau-Levenshtein in its restricted form: swapping two neighbours is one edit. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const isSwap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const replaced = at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]);
      const swapped = isSwap ? at(i - 2, j - 2) + 1 : Infinity;
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, replaced, swapped));
    }
  }
  return at(a.length, b.length);
}
