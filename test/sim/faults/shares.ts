/**
 * Settings that a seed gets by its number. They draw no dice, so other seeds keep their runs. Each
 * modulus shares no factor with the number of stories, or with the turns of a story's variants.
 */

/** What a worker needs to read ahead: budget to spare, time, pages to come and no split to make. */
export function fullSpeedOf(seed) {
  if (seed % 7 > 1) return undefined;
  return {
    throttle: {
      writesPerSecond: 1_000_000,
      rampUp: false,
      bytesPerSecond: undefined,
      requestsPerSecond: undefined,
    },
    pace: { rate: undefined, maxShards: 1 + (seed % 7) },
    pageSize: 3,
    sliceMs: 30_000,
  };
}

/** Four in eleven. Other remainders would change the runs of the seeds that the tests pin. */
export const hasAsyncTransforms = (seed) => [0, 2, 4, 7].includes(seed % 11);
