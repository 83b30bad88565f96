/** What Upkeep is measured against, as a process. It starts when it is told "go". */
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { Datastore, PropertyFilter } from "@google-cloud/datastore";
import { PassThroughClient } from "google-auth-library";
import pMap from "p-map";
import { chunks } from "../../dist/shared/datastore/calls/any-of.js";
import { connectDatastore } from "../../dist/shared/datastore/calls/client.js";
import { COPY_KIND, CUTOFF, KIND, keyOf, TARGET } from "./datasets.mjs";

const PAGE = 500;
const { name, work, size, dataset, inFlight } = JSON.parse(process.argv[2]);
const host = process.env.DATASTORE_EMULATOR_HOST;
const options = {
  projectId: TARGET.projectId,
  apiEndpoint: host,
  authClient: new PassThroughClient(),
};

/** Fetch 500, write, repeat, with the official client. It reads only keys where it can. */
function loop() {
  const datastore = new Datastore(options);
  const keyOf = (entity) => entity[datastore.KEY];
  const keysOf = (query) => query.select("__key__");
  const remove = (entities) => datastore.delete(entities.map(keyOf));
  const save = (entities, rewrite) =>
    datastore.save(
      entities.map((entity) => ({ ...rewrite(entity), excludeFromIndexes: ["note", "body"] })),
    );
  const groups = new Map();

  const backfill = (entities) =>
    save(entities, (entity) => ({ key: keyOf(entity), data: { ...entity, plan: "free" } }));
  const copy = (entities) =>
    save(entities, (entity) => ({
      key: datastore.key([COPY_KIND, datastore.int(keyOf(entity).id)]),
      data: { ...entity },
    }));
  function aggregate(entities) {
    for (const { status, city, quantity } of entities) {
      const group = groups.get(`${status} ${city}`) ?? { items: 0, quantity: 0 };
      groups.set(`${status} ${city}`, {
        items: group.items + 1,
        quantity: group.quantity + quantity,
      });
    }
  }
  /** A page's queries are all made at once. An ancestor query finds the item itself too. */
  async function cascade(items) {
    const queries = items.map((item) => datastore.createQuery().hasAncestor(keyOf(item)));
    const found = await Promise.all(queries.map((query) => datastore.runQuery(keysOf(query))));
    for (const some of chunks(
      found.flatMap(([entities]) => entities),
      PAGE,
    ))
      await remove(some);
  }

  const reading = { backfill, copy, aggregate }[work];
  const handle = reading ?? { cascade }[work] ?? remove;
  const query = datastore.createQuery(KIND).limit(PAGE);
  if (!reading) keysOf(query);
  if (work === "prune") query.filter(new PropertyFilter("at", "<", new Date(CUTOFF)));
  return async () => {
    for (;;) {
      const [entities, { endCursor }] = await datastore.runQuery(query);
      if (entities.length === 0) break;
      await handle(entities);
      query.start(endCursor);
    }
    return [...groups.values()].reduce((sum, { items }) => sum + items, 0);
  };
}

async function library() {
  const { resolve } = createRequire(join(process.env.PEERS, "package.json"));
  const load = (specifier) => import(pathToFileURL(resolve(specifier)));
  const [{ DatastoreDB }, { DBQuery }] = [
    await load("@naturalcycles/datastore-lib"),
    await load("@naturalcycles/db-lib"),
  ];
  const db = new DatastoreDB(options);
  return () => db.deleteByQuery(new DBQuery(KIND));
}

/** No reads, no guards and no checkpoints: nothing that deletes through this link can be faster. */
function limit() {
  const rpc = connectDatastore(TARGET.projectId, host);
  const pages = Array.from({ length: size / PAGE }, (_, page) =>
    Array.from({ length: PAGE }, (_, i) => ({ delete: keyOf(dataset, page * PAGE + i) })),
  );
  const commit = (mutations) => rpc.commit({ ...TARGET, mode: "NON_TRANSACTIONAL", mutations });
  return () => pMap(pages, commit, { concurrency: inFlight });
}

const run = await { loop, library, limit }[name]();
process.channel.ref();
process.on("message", async (question) => {
  if (question !== "go") return;
  const total = await run();
  process.send({ total: work === "aggregate" && total });
});
console.log("ready");
