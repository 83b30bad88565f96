import { expect, it } from "vitest";
import { useStore } from "../../../support/stores.ts";
import { startUpkeep } from "../../../support/upkeep.ts";
import { write } from "../../../support/writes.ts";

const store = useStore();

it.each([
  [{ home: { zip: 2, city: "a" } }, { "home.zip": 5 }, { home: { zip: 5, city: "a" } }],
  [{ "home.zip": 2 }, { home: { zip: 6 } }, { "home.zip": 6 }],
  [{ n: 1 }, { "home.zip": 5 }, { n: 1, "home.zip": 5 }],
  [
    { "l.a": [1, 2], "l.b": [3, 4] },
    { "l.a": [1], "l.b": [3] },
    { "l.a": [1], "l.b": [3] },
  ],
  [{ "l.a": [1, 2], "l.b": [3, 4] }, { "l.a": [1] }, undefined],
])(
  "updates %j with %j in the form that it is stored in, or fails",
  async (old, properties, after) => {
    await store.put([[["Item", 1], old]]);
    const [result] = await write(await startUpkeep(store), [
      { update: { key: ["Item", 1], properties } },
    ]);
    expect(result.status).toBe(after ? "updated" : "failed");
    expect(await store.get(["Item", 1])).toEqual(after ?? old);
  },
);
