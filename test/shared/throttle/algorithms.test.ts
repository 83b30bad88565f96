/** Each algorithm's invariant, through the package's own entry. */
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import {
  AdaptiveThrottle,
  BatchSizer,
  keepWarm,
  rampRate,
  Throttles,
} from "../../../shared/index.ts";
import { quotaDayEndMs } from "../../../shared/throttle/budget/quota-day.ts";
import { allot, shareAt, sum } from "../../../shared/throttle/budget/shares.ts";
import { holds, whole } from "../../support/properties.ts";
import { seeded } from "../../support/virtual-clock.ts";

const MINUTE = 60_000;

describe("Throttles", () => {
  it("keeps a caller that waits within every rate, in any stretch of time", () => {
    const transfer = fc.record({
      idleMs: whole(0, 3000),
      bytes: whole(0, 5000),
      calls: whole(0, 9),
    });
    holds([whole(1, 2000), whole(1, 20), fc.array(transfer)], (bytes, calls, transfers) => {
      const rates = { bytes, calls };
      const throttles = new Throttles(rates, 0);
      let nowMs = 0;
      const log = transfers.map((each) => {
        nowMs += each.idleMs;
        nowMs += throttles.waitMs(nowMs);
        for (const name of ["bytes", "calls"]) throttles.record(name, each[name], nowMs);
        return { ...each, atMs: nowMs };
      });
      for (const name of ["bytes", "calls"]) {
        log.forEach((first, i) => {
          let before = 0;
          for (const last of log.slice(i)) {
            expect(before).toBeLessThanOrEqual(
              (rates[name] * (last.atMs - first.atMs + 1000.01)) / 1000,
            );
            before += last[name];
          }
        });
      }
    });
  });

  it("gives the wait for one name or for all, and the total with its period", () => {
    const throttles = new Throttles({ entities: 100, bytes: 1000 }, 0);
    throttles.record("entities", 50, 0);
    throttles.record("bytes", 3000, 0);
    expect([throttles.waitMs(200, "entities"), throttles.waitMs(200)]).toEqual([300, 2800]);
    expect(throttles.usage("bytes", 200)).toEqual({ total: 3000, periodMs: 200 });
    expect(throttles.waitMs(3000)).toBe(0);
  });
});

describe("AdaptiveThrottle", () => {
  it("delays with the chance that the recent requests give", () => {
    holds([fc.array(fc.boolean())], (outcomes) => {
      const throttle = new AdaptiveThrottle();
      for (const [i, ok] of outcomes.entries()) throttle.record(ok, i * 100);
      const [requests, successes] = [outcomes.length, outcomes.filter(Boolean).length];
      const chance = Math.max(0, (requests - 1.25 * successes) / (requests + 1));
      expect(throttle.probability(MINUTE)).toBe(chance);
      expect(throttle.probability(3 * MINUTE)).toBe(0);
    });
  });

  it("settles on sending a quarter more than the server takes", () => {
    const [throttle, random] = [new AdaptiveThrottle(), seeded(1)];
    const sent = Array.from({ length: 600 }, (_, second) => {
      let count = 0;
      for (let i = 0; i < 100; i++)
        if (!throttle.shouldDelay(second * 1000, random))
          throttle.record(++count <= 20, second * 1000);
      return count;
    });
    expect(sum(sent.slice(300)) / 300 / 25).toBeCloseTo(1, 1);
  });
});

describe("BatchSizer", () => {
  it.each([
    [1000, 200, 500],
    [10_000, 200, 100],
    [30_000, 50, 10],
  ])("after %i ms for %i entities, chooses %i", (latencyMs, entities, size) => {
    const sizer = new BatchSizer();
    expect(sizer.size(0)).toBe(200);
    sizer.record({ entities, latencyMs }, 0);
    expect([sizer.size(1), sizer.size(3 * MINUTE)]).toEqual([size, 200]);
  });

  it("stays within its bounds and under the byte limit", () => {
    const batch = fc.record({
      entities: whole(1, 500),
      latencyMs: whole(0, 60_000),
      each: whole(1, 1e6),
    });
    holds([fc.array(batch)], (batches) => {
      const sizer = new BatchSizer();
      for (const [i, { each, ...rest }] of batches.entries()) {
        sizer.record({ ...rest, bytes: each * rest.entities }, i * 5000);
        const size = sizer.size(i * 5000);
        expect(size).toBeLessThanOrEqual(Math.min(500, 9e6 / each));
        expect(size).toBeGreaterThanOrEqual(Math.min(10, Math.floor(9e6 / each)));
      }
    });
  });
});

describe("the ramp-up", () => {
  const busyFor = (minutes) => ({ startedAtMs: 0, activeAtMs: minutes * MINUTE });

  it("follows 500/50/5, and is the cap after 30 days", () => {
    const rates = [0, 5, 10, 15, 43_200].map((m) => rampRate(busyFor(m), 9000, m * MINUTE));
    expect(rates).toEqual([500, 750, 1125, 1687, 9000]);
  });

  it("starts again after an idle time", () => {
    const ramp = keepWarm(busyFor(60), 66 * MINUTE);
    expect([rampRate(busyFor(60), 9000, 66 * MINUTE), rampRate(ramp, 9000, 67 * MINUTE)]).toEqual([
      500, 500,
    ]);
  });

  it("stays between its start and its cap, whatever the clock does", () => {
    holds([whole(1, 1e6), fc.array(whole(-60 * MINUTE, 6 * MINUTE))], (cap, steps) => {
      let [ramp, nowMs] = [undefined, 0];
      for (const stepMs of steps) {
        nowMs += stepMs;
        ramp = keepWarm(ramp, nowMs);
        expect(rampRate(ramp, cap, nowMs)).toBeLessThanOrEqual(cap);
        expect(rampRate(ramp, cap, nowMs)).toBeGreaterThanOrEqual(Math.min(cap, 500));
      }
    });
  });
});

it("gives a job no share so small that it would wait hours to pay for a page", () => {
  const claim = (name, want, foreground) => ({
    name,
    group: name,
    want,
    foreground,
    untilMs: 9000,
  });
  const shareBeside = (callersWant) => {
    const callers = allot({ firstBlock: 0, holders: [] }, 100, 0, claim("a", callersWant, true));
    const both = allot(callers, 100, 0, claim("job", 100));
    return shareAt(both, both.holders[1], 5000);
  };
  expect(shareBeside(99.999)).toBe(0);
  expect(shareBeside(90)).toBeCloseTo(0.1);
});

it("never leases more than the whole rate, though each holder's copy is up to two seconds old", () => {
  const step = fc.record({
    afterMs: whole(0, 1500),
    who: whole(0, 4),
    want: whole(1, 3000),
    termMs: whole(0, 9000),
  });
  holds([fc.array(step, { size: "medium" })], (steps) => {
    let [copies, nowMs] = [[{ shares: { firstBlock: 0, holders: [] }, untilMs: 0 }], 0];
    for (const { afterMs, who, want, termMs } of steps) {
      nowMs += afterMs;
      const claim = { name: `w${who}`, group: `g${who % 2}`, want, untilMs: nowMs + termMs };
      const last = copies.pop();
      // A holder that writes has the new copy, so its old ones no longer count.
      copies = [...copies, { ...last, untilMs: nowMs }].map((copy) => ({
        ...copy,
        [claim.name]: "replaced",
      }));
      copies.push({ shares: allot(last.shares, 2000, nowMs, claim), untilMs: Infinity });
      for (const atMs of [nowMs, nowMs + 900, nowMs + 1900, nowMs + 5000]) {
        const best = ["w0", "w1", "w2", "w3", "w4"].map((name) => {
          const usable = copies.filter((copy) => atMs - copy.untilMs <= 2000 && !copy[name]);
          const shareIn = ({ shares }) =>
            shareAt(
              shares,
              shares.holders.find((each) => each.name === name),
              atMs,
            );
          return Math.max(...usable.map(shareIn));
        });
        expect(sum(best)).toBeLessThanOrEqual(1 + 1e-9);
      }
    }
  });
});

it.each([
  ["2026-01-15T07:59:59Z", "2026-01-15T08:00:00Z"],
  ["2026-01-15T08:00:00Z", "2026-01-16T08:00:00Z"],
  ["2026-03-08T08:00:00Z", "2026-03-09T07:00:00Z"],
  ["2026-11-01T07:00:00Z", "2026-11-02T08:00:00Z"],
])("ends the quota day of %s at %s", (now, end) => {
  expect(quotaDayEndMs(Date.parse(now))).toBe(Date.parse(end));
});
