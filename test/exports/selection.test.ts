import { describe, expect, it } from "vitest";
import { useStore } from "../support/stores.ts";
import { counts } from "../support/upkeep.ts";
import { exportOf, startRestoring } from "./restoring.ts";
import { contents, fixture } from "./shop.ts";

const store = useStore();
const SHOP = fixture("firestore");

describe("a selection", () => {
  it.each([
    [["Order"], [1, 2, 3, 4]],
    [
      ["Order", "--namespace="],
      [1, 2, 3],
    ],
    [
      ["Order", "--where", "status = paid", "--where", "total > 10.5"],
      [3, 4],
    ],
    [
      ["Order", "--where", 'user = {"$key": ["User", 1]}'],
      [1, 2, 4],
    ],
    [["Order", "--ancestor", '["User", 2]'], [3]],
    [["--where", "note = note 2"], [2]],
  ])("of %j takes the orders %j", async (args, ids) => {
    const { restore } = await startRestoring(store);
    expect(await restore(SHOP, ...args)).toMatchObject({ code: 0, counts: counts(ids.length) });
    expect([...(await store.ids("Order")), ...(await store.ids("Order", {}, "tenant"))]).toEqual(
      ids,
    );
  });

  it("that nothing matches gets a warning", async () => {
    const { restore } = await startRestoring(store);
    expect(await restore(SHOP, "Order", "--where", 'total > "5"')).toMatchObject({
      code: 0,
      counts: counts(0),
      warnings: [expect.stringContaining("Nothing matches among the 4 entities")],
    });
  });

  it("goes to another namespace with its keys, and leaves other keys alone", async () => {
    const others = [
      { namespace: "c", path: ["User", 1] },
      { database: "archive", path: ["User", 1] },
    ];
    const links = [["User", 1], ...others].map(($key) => ({ $key }));
    const { root } = exportOf([
      [["Order", 1], { links }, "a"],
      [["User", 1], {}, "c"],
    ]);
    const { restore } = await startRestoring(store);
    expect(await restore(root, "--namespace=a", "--to-namespace=b")).toMatchObject({
      counts: counts(1),
    });
    expect(await restore(root, "Order", "--to-namespace=")).toMatchObject({ counts: counts(1) });
    const elsewhere = [
      links[1],
      { $key: { project: "shop-prod", database: "archive", namespace: "a", path: ["User", 1] } },
    ];
    expect(await contents(store, ["", "a", "b", "c"])).toEqual({
      'b["Order",1]': { links: [{ $key: { namespace: "b", path: ["User", 1] } }, ...elsewhere] },
      '["Order",1]': { links: [links[0], ...elsewhere] },
    });
  });

  it.each([
    [["--to-namespace=one"], 'the namespaces "", "tenant", whose keys could collide'],
    [["--to-namespace=upkeep"], "holds Upkeep's own records"],
    [["--namespace=upkeep"], "holds Upkeep's own records"],
    [["__Private"], "is a reserved kind"],
    [["--where", "a == 1"], "is not an operator"],
    [["--existing=merge"], "keep, replace, fail"],
    [["--existing=replace"], "add --yes"],
  ])("is refused with %j", async (args, message) => {
    const { restore } = await startRestoring(store);
    expect(await restore(SHOP, ...args)).toMatchObject({
      code: 2,
      error: { message: expect.stringContaining(message) },
    });
    expect(await contents(store)).toEqual({});
  });
});
