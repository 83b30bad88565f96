import { expect } from "vitest";
import { at, unindexed } from "../../support/awkward.ts";
import { range } from "../../support/stores.ts";

export const members = (n = 30, more = (_i) => ({})) =>
  range(n, (i) => [
    ["Member", i + 1],
    {
      visits: i,
      zip: `${10_000 + i}`,
      active: true,
      team: { $key: ["Team", 7] },
      joined: at("2025-01-01T00:00:00Z"),
      seen: unindexed(at("2020-01-01T00:00:00Z")),
      note: unindexed("x"),
      home: { city: "Oslo" },
      scores: [1, 2],
      leftAt: null,
      ...more(i),
    },
  ]);

export const DELETE = { type: "delete", kind: "Member" };
export const BACKFILL = { type: "backfill", kind: "Member" };
export const PRUNE = { type: "prune", kind: "Member", before: "2024-01-01T00:00:00Z" };
export const NEWEST = { type: "prune", kind: "Member", property: "joined", keepNewest: 1 };
export const where = (...conditions) => ({ ...DELETE, where: conditions });

/** The warnings, which the estimate and the job must agree on. */
export async function warningsOf(upkeep, spec) {
  const estimate = await upkeep.post("/jobs:estimate", spec);
  const job = await upkeep.run(spec);
  expect(job.state).toBe("done");
  expect(estimate.body.warnings).toEqual(job.warnings);
  return job.warnings;
}

export const saying = (pattern) => [expect.stringMatching(pattern)];
