import { expect, it } from "vitest";
import { integerValue } from "../../../shared/datastore/wire/values.ts";
import { useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";

const store = useStore();

/** A stack whose tasks are lost until `deliver` is set. */
async function stuck(options) {
  await store.put([[["Item", 1], { n: 1 }]]);
  const upkeep = await startUpkeep(store, options);
  upkeep.on("enqueue", async (_, proceed) => upkeep.deliver && proceed());
  return upkeep;
}

it("lists and revives the other jobs beside one that a newer version stored", async () => {
  const upkeep = await stuck();
  const newer = await upkeep.start({ type: "audit", kind: "Item" });
  const [{ entity }] = await store.rows("Job", {}, "upkeep");
  const properties = { ...entity.properties, format: integerValue(2) };
  await store.db.commit([{ update: { ...entity, properties } }]);
  const id = await upkeep.start({ type: "delete", kind: "Item", all: true });

  upkeep.deliver = true;
  expect((await upkeep.post("/cron", { revive: "all" })).status).toBe(200);
  expect(await upkeep.finish(id)).toMatchObject({ state: "done", counts: counts(1) });
  expect((await upkeep.get("/jobs")).jobs).toMatchObject([{ id }]);
  expect((await upkeep.get(`/jobs/${newer}`)).error.message).toContain("from a newer Upkeep");
  expect(upkeep.logs[0][1]).toContain(newer);
});

it("leaves a job paused when the config that would resume it lacks its transform", async () => {
  const upkeep = await stuck({ config: { transforms: { two: () => ({ set: { n: 2 } }) } } });
  const id = await upkeep.start({ type: "backfill", kind: "Item", transform: "two" });
  await upkeep.post(`/jobs/${id}:pause`);

  const other = await startUpkeep(store);
  expect(await other.refusal({}, `/jobs/${id}:resume`)).toMatch(/^cannot resume .*"two"/);
  upkeep.deliver = true;
  await upkeep.post(`/jobs/${id}:resume`);
  expect(await upkeep.finish(id)).toMatchObject({ state: "done", counts: counts(1) });
});
