/** A limit's answer to a request. */
export interface Verdict {
  allowed: boolean;
  /** Whole units that could be taken right after. */
  remaining: number;
  /** How long until a refused cost would fit, or until a reserved one may be used. Otherwise 0. */
  retryAfterMs: number;
}

export function checkPositive(numbers: Record<string, number>): void {
  for (const [name, number] of Object.entries(numbers)) {
    if (!(number > 0 && Number.isFinite(number)))
      throw new RangeError(`${name} is ${number}; use a number above 0`);
  }
}
