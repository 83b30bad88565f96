/** The embedded Datastore, or the cheap one, behind a slow link, with a meter of what Google would bill. */
import { setImmediate, setTimeout } from "node:timers/promises";
import { storeCodec } from "../../dist/infra/local/datastore/codec.js";
import { datastoreService } from "../../dist/infra/local/datastore/service.js";
import { ByteStore } from "../../dist/infra/local/datastore/storage/byte-store.js";
import { entityCodec, Table } from "../../dist/infra/local/datastore/storage/table.js";
import { Transactions } from "../../dist/infra/local/datastore/writes/transactions.js";
import { protosOf, serveGrpc } from "../../dist/infra/local/servers/grpc-server.js";
import { filter } from "../../dist/shared/datastore/wire/filters.js";
import { stringValue } from "../../dist/shared/datastore/wire/values.js";
import { systemClock } from "../../dist/shared/runtime/clock.js";
import { cheapStore, withEncodedRows } from "./cheap-store.mjs";
import { COPY_KIND, entityOf, KIND, TARGET } from "./datasets.mjs";

const LINK = { callMs: 30, mutationMs: 1 };
const { directory, fill, cheap, delay = true, scatter = true } = JSON.parse(process.argv[2]);
const protos = protosOf("@google-cloud/datastore");
const bytes = new ByteStore(directory);
const table = new Table(bytes, entityCodec(protos), []);
const embedded = datastoreService(table, new Transactions(bytes, systemClock), systemClock);
const { service, count } = cheap
  ? cheapStore(entitiesOf(cheap), ["at", "item"], embedded, table.codec)
  : { service: embedded, count: countEmbedded };

function* entitiesOf({ dataset, size }) {
  for (let i = 0; i < size; i++) yield entityOf(dataset, i);
}

const countIn = ({ batch }) =>
  Number(Object.values(batch.aggregationResults[0].aggregateProperties)[0].integerValue);
const BILLS = {
  lookup: ({ keys }, { deferred }) => keys.length - deferred.length,
  runQuery: ({ query }, { batch }) =>
    query.projection.length > 0 ? 1 : Math.max(1, batch.entityResults.length),
  runAggregationQuery: (_, reply) => Math.max(1, Math.ceil(countIn(reply) / 1000)),
  commit: ({ mutations }) => mutations.length,
};
let billed = 0;
let turn = Promise.resolve();

async function linked(method, request) {
  if (delay) await setTimeout(LINK.callMs + LINK.mutationMs * (request.mutations?.length ?? 0));
  // Or every call that is due would be worked on before any answer left.
  turn = turn.then(() => setImmediate());
  await turn;
  const isSample = request.query?.order[0]?.property.name === "__scatter__";
  const reply =
    isSample && !scatter
      ? { batch: { entityResults: [], moreResults: "NO_MORE_RESULTS" } }
      : await service[method](request);
  billed += BILLS[method]?.(request, reply) ?? 0;
  return reply;
}

async function countEmbedded(name, plan) {
  const nestedQuery = {
    kind: name ? [{ name }] : [],
    filter: plan && filter("plan", "EQUAL", stringValue(plan)),
  };
  const aggregationQuery = { nestedQuery, aggregations: [{ alias: "n", count: {} }] };
  return countIn(await embedded.runAggregationQuery({ ...TARGET, aggregationQuery }));
}

if (fill) {
  const { dataset, size } = fill;
  const batch = dataset === "large" ? 10 : 5000;
  for (let from = 0; from < size; from += batch) {
    const mutations = Array.from({ length: Math.min(batch, size - from) }, (_, i) => ({
      upsert: entityOf(dataset, from + i),
    }));
    await service.commit({ ...TARGET, mode: "NON_TRANSACTIONAL", mutations });
  }
  await bytes.close();
  console.log("filled");
} else {
  // What filling left behind is no part of a contest.
  globalThis.gc?.();
  // Index changes that were put off are the store's work too.
  process.prependListener("message", (question) => question === "usage" && table.flush());
  process.on("message", async (question) => {
    if (question === "outcome")
      process.send({
        billed,
        left: await count(),
        backfilled: await count(KIND, "free"),
        copied: await count(COPY_KIND),
      });
  });
  const codecFor = (...method) => withEncodedRows(storeCodec(table.codec)(...method));
  const methods = Object.fromEntries(
    Object.keys(service).map((method) => [method, (request) => linked(method, request)]),
  );
  console.log(
    `at ${(await serveGrpc(protos, "google.datastore.v1.Datastore", methods, 0, codecFor)).host}`,
  );
}
