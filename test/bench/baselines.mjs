/** What Upkeep is measured against, as a process: NAME WORK SIZE DATASET. It starts when it is told "go". */
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { Datastore, PropertyFilter } from "@google-cloud/datastore";
import { PassThroughClient } from "google-auth-library";
import pMap from "p-map";
import { connectDatastore } from "../../dist/shared/datastore/calls/client.js";
import { COPY_KIND, CUTOFF, KIND, keyOf, TARGET } from "./datasets.mjs";

const PAGE = 500;
const [name, work, size, dataset] = process.argv.slice(2);
const host = process.env.DATASTORE_EMULATOR_HOST;
const options = {
  projectId: TARGET.projectId,
  apiEndpoint: host,
  authClient: new PassThroughClient(),
};

/** Fetch 500, write, repeat, with the official client. It reads only keys where it can. */
function loop() {
  const datastore = new Datastore(options);
  const query = datastore.createQuery(KIND).limit(PAGE);
  const saves = work === "backfill" || work === "copy";
  if (!saves) query.select("__key__");
  if (work === "prune") query.filter(new PropertyFilter("at", "<", new Date(CUTOFF)));
  const copyOf = ({ id }) => datastore.key([COPY_KIND, datastore.int(id)]);
  const write = (entities) =>
    saves
      ? datastore.save(
          entities.map((entity) => ({
            key: work === "copy" ? copyOf(entity[datastore.KEY]) : entity[datastore.KEY],
            data: work === "copy" ? { ...entity } : { ...entity, plan: "free" },
            excludeFromIndexes: ["note", "body"],
          })),
        )
      : datastore.delete(entities.map((entity) => entity[datastore.KEY]));
  return async () => {
    for (;;) {
      const [entities, { endCursor }] = await datastore.runQuery(query);
      if (entities.length === 0) return;
      await write(entities);
      query.start(endCursor);
    }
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
  return () => pMap(pages, commit, { concurrency: 64 });
}

const run = await { loop, library, limit }[name]();
process.channel.ref();
process.on("message", (question) => question === "go" && run().then(() => process.send("done")));
console.log("ready");
