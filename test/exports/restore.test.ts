import { describe, expect, it } from "vitest";
import { keyOf } from "../../shared/datastore/wire/messages.ts";
import { kindOf } from "../../shared/datastore/wire/names.ts";
import { at, unindexed } from "../support/awkward.ts";
import { gate } from "../support/calls.ts";
import { cli, startCli } from "../support/cli.ts";
import { range, useStore } from "../support/stores.ts";
import { counts } from "../support/upkeep.ts";
import { until } from "../support/wait.ts";
import { exportOf, recordOf, startRestoring } from "./restoring.ts";
import { contents, expected, fixture, shop } from "./shop.ts";
import { int, property } from "./write.mjs";

const store = useStore();
const SHOP = fixture("firestore");

describe.each(["firestore", "datastore"])("the %s emulator's export", (emulator) => {
  it("comes back as it was stored, with keys that name the new project", async () => {
    const { restore } = await startRestoring(store);
    const { warnings, ...result } = await restore(fixture(emulator));
    expect(result).toMatchObject({
      code: 0,
      state: "done",
      counts: counts(10),
      kinds: { Order: { written: 4 } },
    });
    expect(await contents(store)).toEqual(expected(store, shop(emulator)));
    expect(await store.ids("Job", {}, "upkeep")).toEqual([]);
    expect(warnings).toEqual([
      expect.stringContaining('1 entity in the namespace "upkeep"'),
      ...(emulator === "firestore"
        ? [expect.stringContaining("1 entity with a reserved kind")]
        : []),
      expect.stringContaining('The indexed ones come first in "Item.mixedFlags"'),
    ]);
    for (const existing of ["keep", "replace", "fail"])
      expect(await restore(fixture(emulator), `--existing=${existing}`, "--yes")).toMatchObject({
        code: 0,
        counts: counts(0, 10),
      });
  });

  it.each([
    [["Ordr"], 'of the kind "Ordr"; it has the kinds "Order", "Item", "User"'],
    [["--namespace=tenat"], 'in the namespace "tenat"; it has the namespaces "tenant", ""'],
    [["Item", "--namespace=tenant"], 'no entities of the kind "Item" in the namespace "tenant"'],
    [["Job"], "Upkeep's own records are never restored"],
  ])("is refused for %j", async (args, message) => {
    const { restore } = await startRestoring(store);
    expect(await restore(fixture(emulator), ...args)).toMatchObject({
      code: 2,
      error: { message: expect.stringContaining(message) },
    });
  });
});

describe("an entity that is already there", () => {
  const exported = range(3, (i) => [["User", i + 1], { n: 7 }]);
  const edited = { n: { $double: 7 } };

  it.each([
    ["keep", 0, counts(1, 2), edited],
    ["replace", 0, counts(2, 1), { n: 7 }],
    ["fail", 1, counts(1, 1, 1), edited],
  ])(
    "with %s is counted alike by a dry run and a real one",
    async (existing, code, counted, left) => {
      const before = [exported[0], [["User", 2], edited]];
      await store.put(before);
      const { root } = exportOf(exported);
      const { restore } = await startRestoring(store);
      const result = {
        code,
        counts: counted,
        replaced: counted.changed - 1,
        failures: code ? [{ key: ["User", 2], cause: expect.stringContaining("differs") }] : [],
      };
      const dry = await restore(root, `--existing=${existing}`, "--dry-run");
      expect(dry).toMatchObject({ ...result, dryRun: true });
      expect(dry.samples.map((sample) => sample.before?.properties)).toEqual(
        existing === "replace" ? [edited, undefined] : [undefined],
      );
      expect(await store.dump()).toEqual(before);
      expect(await restore(root, `--existing=${existing}`, "--yes")).toMatchObject(result);
      expect(await store.dump()).toEqual(exported.with(1, [["User", 2], left]));
    },
  );

  it("is kept if the application stores it just before the write", async () => {
    const upkeep = await startRestoring(store);
    upkeep.onPage(async (_, proceed, n) => {
      if (n === 1) await store.put([[["User", 2], edited]]);
      return proceed();
    });
    expect(await upkeep.restore(exportOf(exported).root)).toMatchObject({
      code: 0,
      counts: counts(2, 1),
    });
    expect(await store.get(["User", 2])).toEqual(edited);
  });

  it("keeps the order of a list that the export has lost", async () => {
    const rows = [[["User", 1], { in: [{ list: [unindexed("a"), "b"] }] }]];
    await store.put(rows);
    const { restore } = await startRestoring(store);
    expect(await restore(exportOf(rows).root, "--existing=replace", "--yes")).toMatchObject({
      counts: counts(0, 1),
    });
    expect(await store.dump()).toEqual(rows);
  });

  it("is compared though it is far larger than the export's", async () => {
    await store.put(
      range(9, (i) => [["User", i + 1], { text: unindexed("\x01".repeat(400_000)) }]),
    );
    const { root } = exportOf(range(10, (i) => [["User", i + 1], {}]));
    const { restore } = await startRestoring(store);
    expect(await restore(root, "--existing=fail")).toMatchObject({ counts: counts(1, 0, 9) });
  });
});

describe("a kind's rules", () => {
  it("keep exported times, and do not make a second run see a difference", async () => {
    const timestamps = { created: "created", updated: "updated" };
    const config = { kinds: { User: { timestamps, sequence: "number", unindexed: ["bio"] } } };
    const updated = at("2020-01-01T00:00:00Z");
    const { root } = exportOf([[["User", 1], { bio: "text", updated }]]);
    const { restore } = await startRestoring(store, { config });
    expect(await restore(root, "--existing=fail")).toMatchObject({ counts: counts(1) });
    expect(await store.get(["User", 1])).toMatchObject({
      bio: unindexed("text"),
      updated,
      number: 1,
    });
    expect(await restore(root, "--existing=fail")).toMatchObject({ counts: counts(0, 1) });
  });

  it("fail an entity whose unique value is taken, which is not one that exists", async () => {
    const { root } = exportOf(range(2, (i) => [["User", i + 1], { email: "a@example.com" }]));
    const { restore } = await startRestoring(store, {
      config: { kinds: { User: { unique: [["email"]] } } },
    });
    expect(await restore(root)).toMatchObject({
      code: 1,
      counts: counts(1, 0, 1),
      failures: [{ key: ["User", 2], cause: expect.stringContaining("must be unique") }],
    });
  });

  it("put each kind after those that it refers to, and end on a circle", async () => {
    const to = (kind) => ({ references: { to: { kind, onDelete: "restrict" } } });
    const kinds = { Line: to("Order"), Order: to("User"), Hen: to("Egg"), Egg: to("Hen") };
    const upkeep = await startRestoring(store, { config: { kinds } });
    const { root } = exportOf(
      ["Hen", "Line", "Egg", "Order", "User"].map((kind) => [[kind, 1], {}]),
    );
    await upkeep.restore(root);
    const written = upkeep.pages.flat().map((mutation) => kindOf(keyOf(mutation)));
    expect(written).toEqual(["User", "Order", "Line", "Hen", "Egg"]);
  });

  it("accept a reference to a later entity, and fail one to none", async () => {
    const to = (kind) => ({ strict: true, references: { to: { kind, onDelete: "restrict" } } });
    const row = (kind, id, target) => [[kind, id], target ? { to: { $key: target } } : {}];
    const { root } = exportOf(
      [row("Order", 1, ["User", 1]), row("Order", 2, ["User", 404]), row("User", 1, ["User", 900])],
      range(899, (i) => row("User", i + 2)).filter(([[, id]]) => id !== 404),
    );
    const upkeep = await startRestoring(store, {
      config: { kinds: { Order: to("User"), User: to("User") } },
    });
    expect(await upkeep.restore(root)).toMatchObject({
      counts: counts(900, 0, 1),
      failures: [{ key: ["Order", 2], cause: expect.stringContaining("does not exist") }],
    });
  });
});

it("fails alone each entity that Datastore would refuse, in a dry run too", async () => {
  const named = (id, name) =>
    Buffer.concat([recordOf([["User", id], {}]), property(name, int(1, 1))]);
  const huge = [
    ["User", 3],
    { a: unindexed("x".repeat(600_000)), b: unindexed("x".repeat(600_000)) },
  ];
  const { root } = exportOf([
    named(1, "__proto__"),
    named(2, "fine"),
    huge,
    [["User", 4], {}, "a b"],
  ]);
  const { restore } = await startRestoring(store);
  for (const args of [["--dry-run"], []]) {
    const { code, failures } = await restore(root, ...args);
    expect([code, ...failures.map(({ cause }) => cause)]).toEqual([
      1,
      ...["reserved property name", "Datastore takes at most", "not a namespace"].map((cause) =>
        expect.stringContaining(cause),
      ),
    ]);
  }
  expect(await store.ids("User")).toEqual([2]);
});

it("fills a batch for each namespace, however the export mixes them", async () => {
  const upkeep = await startRestoring(store);
  const { root } = exportOf(range(300, (i) => [["User", i + 1], {}, `n${i % 3}`]));
  expect(await upkeep.restore(root)).toMatchObject({ counts: counts(300) });
  expect(upkeep.pages.map((page) => page.length)).toEqual([100, 100, 100]);
});

it("goes on after it was killed, and writes nothing twice", async () => {
  const upkeep = await startRestoring(store);
  const { root } = exportOf(range(3000, (i) => [["User", i + 1], { i }]));
  upkeep.onPage((_, proceed, n) => (n > 2 ? gate() : proceed()));
  const run = startCli(upkeep.argsFor(root));
  await run.says(/of 3,000, checking the export/);
  await until(() => upkeep.pages.length === 2);
  run.child.kill("SIGKILL");
  await run.ended;
  const second = await startRestoring(store);
  expect(await second.restore(root, "--existing=fail")).toMatchObject({
    code: 0,
    counts: counts(2000, 1000),
  });
  expect(second.pages.flat()).toHaveLength(2000);
});

it("works on a named database from its own process", async () => {
  const target = ["--project", store.target.projectId, "--database=copy"];
  const env = { DATASTORE_EMULATOR_HOST: store.host };
  const restore = () => cli(["restore", "--export", SHOP, "--existing=fail", ...target], { env });
  expect((await restore()).stdout).toContain("10 changed");
  expect((await restore()).stdout).toContain("10 skipped");
  const partitionId = { ...store.home, databaseId: "copy" };
  const keys = [{ partitionId, path: store.key(["Item", { $int: "9007199254740993" }]).path }];
  const { found } = await store.rpc.lookup({ ...store.target, databaseId: "copy", keys });
  const { foreign, draft } = found[0].entity.properties;
  expect(draft.entityValue.key.partitionId).toMatchObject(partitionId);
  expect(foreign.keyValue.partitionId).toMatchObject({ projectId: "partner", databaseId: "" });
});
