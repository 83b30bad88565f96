import { setTimeout } from "node:timers/promises";
import { expect, it } from "vitest";
import { fault, gate } from "../../support/calls.ts";
import { onEveryStore, range } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";

const N = 50;
const FILL = { type: "backfill", kind: "Item", defaults: { seen: true }, maxShards: 1 };

onEveryStore("a shard that reads ahead", (store) => {
  async function prepared(options) {
    await store.put(range(N, (i) => [["Item", i + 1], { n: i }]));
    return startUpkeep(store, { pageSize: 10, ...options });
  }
  const isPage = ({ query }) => query.limit?.value === 10 && !query.projection;

  /** Holds the first page's commit until the second page has been read and `act` is done. */
  function afterSecondRead(upkeep, act) {
    const read = gate();
    const hook = async (_, proceed, n) => {
      if (n !== 2) return proceed();
      return act(await proceed()).finally(read.open);
    };
    upkeep.on("runQuery", hook, isPage);
    upkeep.onPage((_, proceed) => read.then(() => proceed()));
  }

  it("keeps what the application does to a page that waits its turn", async () => {
    const upkeep = await prepared();
    afterSecondRead(upkeep, async (reply) => {
      await store.put([[["Item", 12], { n: "edited" }]]);
      await store.remove(["Item", 13]);
      return reply;
    });
    expect(await upkeep.run(FILL)).toMatchObject({ state: "done", counts: counts(N - 1) });
    expect([await store.get(["Item", 12]), await store.get(["Item", 13])]).toEqual([
      { n: "edited", seen: true },
      undefined,
    ]);
  });

  it("commits the page before a read that fails, and reads that again", async () => {
    const upkeep = await prepared();
    afterSecondRead(upkeep, () => Promise.reject(fault("UNAVAILABLE")));
    expect(await upkeep.run(FILL)).toMatchObject({ state: "done", counts: counts(N) });
    expect(upkeep.pages.map(({ length }) => length)).toEqual([10, 10, 10, 10, 10]);
  });

  it.each([30_000, 0])("reads and bills each entity once, in slices of %d ms", async (sliceMs) => {
    const upkeep = await prepared({ sliceMs });
    let rows = 0;
    const counting = async (_, proceed) => {
      const reply = await proceed();
      rows += reply.batch.entityResults.length;
      return reply;
    };
    upkeep.on("runQuery", counting, isPage);
    // So that each read ends while a commit is open.
    upkeep.onPage((_, proceed) => setTimeout(20).then(() => proceed()));
    const { billed } = await upkeep.run(FILL);
    expect(rows).toBe(N);
    expect(billed.reads).toBeGreaterThan(N);
  });

  it("shows a transform what it put in the page before", async () => {
    const passOn = ({ key, properties: { n } }) => ({
      put: key[1] === 10 ? [{ key: ["Item", 11], properties: { n: "put" } }] : [],
      set: n === "put" ? { seen: true } : {},
    });
    const upkeep = await prepared({ config: { transforms: { passOn } } });
    upkeep.onPage((_, proceed) => setTimeout(20).then(() => proceed()));
    await upkeep.run({ type: "backfill", kind: "Item", transform: "passOn", maxShards: 1 });
    expect(await store.get(["Item", 11])).toEqual({ n: "put", seen: true });
  });
});
