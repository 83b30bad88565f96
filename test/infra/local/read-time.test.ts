import fc from "fast-check";
import { expect, it } from "vitest";
import { startDatastore } from "../../../infra/local/datastore/index.ts";
import { connectDatastore } from "../../../shared/datastore/calls/client.ts";
import { filter } from "../../../shared/datastore/wire/filters.ts";
import { folderWith } from "../../support/cli.ts";
import { Store } from "../../support/store.ts";
import { useStore } from "../../support/stores.ts";

const store = useStore();
const order = (name, direction = "ASCENDING") => ({ property: { name }, direction });
const nowIn = async ({ rpc, target, key }) =>
  (await rpc.lookup({ ...target, keys: [key(["Item", 1])] })).readTime;

it("answers every query at a past time as it did then, through every sort of index", async () => {
  const step = fc.record({
    id: fc.integer({ min: 1, max: 8 }),
    child: fc.boolean(),
    properties: fc.option(
      fc.record({ group: fc.nat(1), n: fc.array(fc.nat(5), { maxLength: 2 }) }),
    ),
  });
  const play = async (steps) => {
    store.reset();
    const kind = [{ name: "Item" }];
    const group = filter("group", "EQUAL", store.value(1));
    const under = filter("__key__", "HAS_ANCESTOR", store.value({ $key: ["Item", 1] }));
    const queries = [
      {},
      { kind },
      { kind, order: [order("n", "DESCENDING")] },
      { kind, order: [order("__key__", "DESCENDING")] },
      { kind, filter: group, order: [order("n", "DESCENDING")] },
      { kind, filter: under, order: [order("n")] },
      { kind: [{ name: "__kind__" }] },
    ];
    const answersIn = (db) =>
      Promise.all(queries.map(async (query) => (await db.queryUpTo(store.home, query, 99)).rows));
    const past = [];
    for (const { id, child, properties } of steps) {
      const path = [...(child ? ["Item", 1] : []), "Item", id];
      await (properties ? store.put([[path, properties]]) : store.remove(path));
      past.push([await nowIn(store), await answersIn(store.db)]);
      // An overlay that was made early must take in later changes.
      for (const [time, answers] of [past[0], past[past.length >> 1]])
        expect(await answersIn(store.db.elsewhere(store.target, time))).toEqual(answers);
    }
  };
  await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 20, maxLength: 20 }), play), {
    seed: 15,
    numRuns: 3,
    endOnFailure: true,
  });
});

it("remembers the past through a restart", async () => {
  const directory = folderWith();
  const using = async (act) => {
    const server = await startDatastore({ port: 0, directory });
    const own = Object.assign(new Store(), { rpc: connectDatastore("p", server.host) });
    own.reset("p");
    return act(own).finally(() => own.rpc.close().then(server.close));
  };
  const time = await using(async (own) => {
    await own.put([[["Item", 1], { n: 1 }]]);
    const then = await nowIn(own);
    await own.remove(["Item", 1]);
    return then;
  });
  await using(async (own) => {
    const [row] = await own.db.elsewhere(own.target, time).lookup([own.key(["Item", 1])]);
    expect(own.plain(row.entity)).toEqual({ n: 1 });
  });
});
