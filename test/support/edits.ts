import { expect } from "vitest";
import { counts, startUpkeep } from "./upkeep.ts";

/**
 * Runs a backfill, whose `transform` may be the function itself. Each case is an entity and what
 * becomes of it: new properties, the cause of its failure, or nothing if it is skipped.
 */
export async function expectEdits(store, { transform, ...fields }, cases) {
  await store.put(cases.map(([before], i) => [["Item", i + 1], before]));
  const upkeep = await startUpkeep(store, { config: transform && { transforms: { transform } } });
  const job = await upkeep.run({
    type: "backfill",
    kind: "Item",
    ...fields,
    transform: transform && "transform",
  });
  for (const [i, [before, after = before]] of cases.entries()) {
    const cause = job.failures?.find(({ key }) => key[1] === i + 1)?.cause;
    const expected =
      typeof after === "string" ? [before, expect.stringContaining(after)] : [after, undefined];
    expect([await store.get(["Item", i + 1]), cause]).toEqual(expected);
  }
  const tally = (type) => cases.filter(([, after]) => typeof after === type).length;
  expect(job.counts).toEqual(counts(tally("object"), tally("undefined"), tally("string")));
}
