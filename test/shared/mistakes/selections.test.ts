import { expect, it } from "vitest";
import { at, unindexed } from "../../support/awkward.ts";
import { FIRESTORE, onEveryStore, range } from "../../support/stores.ts";
import { startUpkeep } from "../../support/upkeep.ts";
import { BACKFILL, DELETE, members, NEWEST, PRUNE, saying, warningsOf, where } from "./members.ts";

const scan = (...conditions) => ({ ...where(...conditions), scan: true });
const MEMBR = /kind "Membr" in the default namespace\. Did you mean "Member"\?$/;
const VISTS = /has the property "vists"\..* Did you mean "visits"\?$/;

const TEAM_7 = /"team" holds nothing like .* mean \{"\$key":\["Team",7\]\}\?/;

const NOTHING_FOUND = [
  [{ ...DELETE, kind: "Membr", all: true }, MEMBR],
  [{ ...DELETE, kind: "member", all: true }, /Did you mean "Member"/],
  [{ ...DELETE, kind: "Invoice", all: true }, /"Invoice".* Check the spelling/],
  [{ ...DELETE, namespace: "shop", all: true }, /"shop"\. There are some in the default namespace/],
  [{ type: "delete", keys: [["Membr", 1]] }, MEMBR],
  [{ type: "delete", namespace: "shop", all: true }, /no entities in the namespace "shop"/],
  [{ type: "audit", kind: "Membr" }, MEMBR],
  [{ type: "copy", kind: "Membr", toKind: "User" }, MEMBR],
  [{ type: "copy", kind: "Membr", toKind: "User", move: true }, MEMBR],
  [{ type: "diff", kind: "Membr", toKind: "Member" }, MEMBR],
  [
    { ...DELETE, ancestor: ["Member", "3"] },
    /under \["Member","3"\]\. Did you mean \["Member",3\]/,
  ],
  [{ ...DELETE, ancestor: ["Membr", 3] }, /Did you mean \["Member",3\]/],
  [
    { type: "delete", keys: [["Member", "3"]] },
    /no entity \["Member","3"\]\. Did you mean \["Member",3\]/,
  ],
  [where(["__key__", "=", { $key: ["Member", "3"] }]), /Did you mean \["Member",3\]/],
  [where(["team", "=", { $key: ["Team", "7"] }]), TEAM_7],
  [where(["team", "=", { $key: ["Teem", 7] }]), TEAM_7],
  [where(["team", "=", { $key: { namespace: "eu", path: ["Team", 7] } }]), TEAM_7],
  [where(["visits", "in", ["1", 99]]), /"visits" holds nothing like "1".* mean 1\?/],
  [where(["vists", ">", 5]), VISTS],
  [where(["vists", "!=", 5]), VISTS],
  [scan(["vists", "=", 5]), VISTS],
  [where(["left_at", "=", null]), /Did you mean "leftAt"/],
  [where(["city", "=", "Oslo"]), /Did you mean "home.city"/],
  [where(["colour", "=", "red"]), /"colour"\. So the condition matches nothing\. An audit/],
  [where(["visits", ">", "5"]), /"visits" holds numbers, but ">" compares it with text.* mean 5\?/],
  [where(["zip", "in", [10_001, 10_002]]), /holds text.* numbers.* mean "10001"\?/],
  [where(["active", "=", "true"]), /holds booleans.* mean true\?/],
  [where(["team", "=", "7"]), /holds keys.* mean \{"\$key":\["Team",7\]\}\?/],
  [where(["joined", "<", "2026-01-01"]), /holds timestamps.* mean \{"\$timestamp":"2026-01-01T/],
  [where(["joined", ">", 5]), /holds timestamps, but ">" compares it with numbers/],
  [where(["home", "=", "Oslo"]), /holds embedded entities.* like "home.city"/],
  [where(["scores", ">", 0]), /"scores" holds lists/],
  [where(["note", "=", "x"]), /"note" is stored unindexed, as in \["Member",1\].*--scan/],
  [{ ...PRUNE, property: "joind" }, /"joind"\. So the prune deletes nothing.* mean "joined"/],
  [{ ...PRUNE, property: "joind", scan: true }, /mean "joined"/],
  [{ ...PRUNE, property: "seen" }, /"seen" is stored unindexed.*--scan/],
  [{ ...PRUNE, property: "home" }, /embedded entities, but a prune needs a time/],
  [{ ...PRUNE, property: "zip" }, /"zip" cannot be read in the format timestamp/],
  [{ ...NEWEST, property: "joind" }, /mean "joined"/],
  [{ ...NEWEST, property: "seen" }, /"seen" is not indexed.*--scan/],
  [{ ...NEWEST, per: "taem" }, /"taem"\. So the prune deletes nothing.* mean "team"/],
  [{ ...NEWEST, per: "note" }, /"note" is stored unindexed.*--index/],
  [{ ...NEWEST, per: "note", scan: true }, /"note" is stored unindexed.*--index/],
  [{ ...NEWEST, per: "scores" }, /holds lists, but per needs a single value/],
  [{ ...BACKFILL, rename: { vists: "n" } }, VISTS],
  [{ ...BACKFILL, rename: { vists: "zip" } }, VISTS],
  [{ ...BACKFILL, remove: ["vists"] }, VISTS],
  [{ ...BACKFILL, convert: { vists: "string" } }, VISTS],
  [{ ...BACKFILL, index: ["vists"] }, VISTS],
  [{ ...BACKFILL, unindex: ["vists"] }, VISTS],
];

const EVERYTHING_FOUND = [
  [scan(["vists", "missing"]), /"missing" matches every entity\. Did you mean "visits"/],
  [scan(["colour", "missing"]), /"missing" matches every entity/],
  [where(["visits", "!=", "5"]), /"!=" matches every such entity\. Did you mean 5\?/],
  [where(["team", "not-in", ["7"]]), /"not-in" matches every such entity/],
  [where(["team", "!=", { $key: ["Team", "7"] }]), /leaves no entity out\. Did you mean/],
  [{ ...BACKFILL, set: { vists: 0 } }, /adds it as a new one\. Did you mean "visits"/],
];

const CORRECT = [
  where(["visits", ">", 500]),
  where(["visits", "=", 1.5]),
  where(["visits", "in", [500, "500"]]),
  where(["visits", "=", null]),
  where(["active", "!=", true]),
  where(["home.city", "=", "Rome"]),
  where(["scores", "=", 9]),
  where(["leftAt", "<", at("2024-01-01T00:00:00Z")]),
  scan(["note", "=", "y"]),
  scan(["home", "missing"]),
  { ...DELETE, ancestor: ["Member", 99] },
  { type: "delete", keys: [["Member", "99"]] },
  where(["team", "=", { $key: ["Team", 8] }]),
  where(["team", "=", { $key: ["League", 7] }]),
  { ...PRUNE, property: "joined" },
  { ...PRUNE, property: "leftAt" },
  { ...NEWEST, per: "visits" },
  { ...BACKFILL, rename: { visit: "visits" } },
  { ...BACKFILL, remove: ["legacy"] },
  {
    ...BACKFILL,
    where: [["plan", "missing"]],
    scan: true,
    set: { plan: "free" },
    unindex: ["plan"],
  },
  { ...BACKFILL, defaults: { zip2: "" } },
];

onEveryStore("warnings of mistakes", (store) => {
  it.each(NOTHING_FOUND)("says why %j finds nothing", async (spec, pattern) => {
    const upkeep = await startUpkeep(store);
    await store.put(members());
    expect(await warningsOf(upkeep, spec)).toEqual(saying(pattern));
    expect(upkeep.pages).toEqual([]);
  });

  it.each(EVERYTHING_FOUND)("says why %j takes the whole kind", async (spec, pattern) => {
    const upkeep = await startUpkeep(store);
    await store.put(members());
    expect(await warningsOf(upkeep, spec)).toEqual(saying(pattern));
    expect(upkeep.pages.flat()).toHaveLength(30);
  });

  it.each(CORRECT)("is quiet about %j", async (spec) => {
    const upkeep = await startUpkeep(store);
    await store.put(members());
    expect(await warningsOf(upkeep, spec)).toBeUndefined();
  });

  it("finds in the index a property or a type that is too rare for the sample", async () => {
    const upkeep = await startUpkeep(store);
    const rare = { 150: { banned: true, visits: "many" }, 151: { leftAt: "soon" } };
    await store.put(members(160, (i) => rare[i]));
    for (const spec of [where(["banned", "=", false]), where(["visits", "=", "none"])])
      expect(await warningsOf(upkeep, spec)).toBeUndefined();
    expect(await warningsOf(upkeep, where(["leftAt", ">", 5]))).toEqual(saying(/holds text/));
  });

  it("is not reassured by one stray value", async () => {
    const upkeep = await startUpkeep(store);
    await store.put(members(30, (i) => (i === 1 ? { visits: "n/a" } : {})));
    for (const condition of [
      ["visits", "=", "5"],
      ["visits", "!=", "five"],
    ])
      expect(await warningsOf(upkeep, where(condition))).toEqual(saying(/mostly holds numbers/));
  });

  it("is not reassured by one entity that has the typo too", async () => {
    const upkeep = await startUpkeep(store);
    await store.put(members(120, (i) => (i === 119 ? { vists: 1 } : {})));
    expect(await warningsOf(upkeep, scan(["vists", "missing"]))).toEqual(saying(VISTS));
  });

  it("warns when only the older entities are unindexed, but not of text too long to index", async () => {
    const upkeep = await startUpkeep(store);
    const old = { zip: unindexed("10020"), bio: unindexed("x".repeat(2000)) };
    await store.put(members(30, (i) => (i < 2 ? old : { bio: "x" })));
    expect(await warningsOf(upkeep, where(["zip", "=", "10020"]))).toEqual(
      saying(/unindexed in some entities/),
    );
    expect(await warningsOf(upkeep, where(["bio", "=", "y"]))).toBeUndefined();
  });

  it("finds the nearest kind behind large ones", async () => {
    const upkeep = await startUpkeep(store);
    await store.put([...range(120, (i) => [[i < 60 ? "A" : "B", i + 1]]), ...members(1)]);
    expect(await warningsOf(upkeep, { type: "audit", kind: "Membr" })).toEqual(saying(MEMBR));
  });

  it.skipIf(store.name === FIRESTORE)(
    "judges all namespaces together, and names the one with the kind",
    async () => {
      const upkeep = await startUpkeep(store);
      await store.inNamespace("a").put([[["Member", 1], { zip: "1" }], [["Team", 1]]]);
      await store.inNamespace("shop").put(members());
      const everywhere = (spec) => warningsOf(upkeep, { ...spec, allNamespaces: true });
      expect(await everywhere(where(["visits", ">", 500]))).toBeUndefined();
      expect(await everywhere(where(["vists", ">", 500]))).toEqual(saying(VISTS));
      expect(await everywhere({ type: "audit", kind: "Membr" })).toEqual(
        saying(/in any namespace\. Did you mean "Member"/),
      );
      expect(await warningsOf(upkeep, { type: "audit", kind: "Team" })).toEqual(
        saying(/some in the namespace "a"/),
      );
      expect(await warningsOf(upkeep, { ...DELETE, namespace: "shopp", all: true })).toEqual(
        saying(/some in the namespace "shop"/),
      );
    },
  );
});
