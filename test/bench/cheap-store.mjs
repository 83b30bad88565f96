/**
 * A Datastore that costs next to nothing, so that a contest's time is the contestant's own. It knows
 * only the queries that the contests make, checks nothing, and answers queries with the entities
 * as they first were, less the deleted. Upkeep's own records, which need real guards, go to the embedded Datastore.
 */
import { EncodedEntity } from "../../dist/infra/local/datastore/storage/encoded-entity.js";
import { Encoder } from "../../dist/shared/datastore/codec/encode.js";
import { Reader } from "../../dist/shared/datastore/codec/reader.js";
import { keyOf } from "../../dist/shared/datastore/wire/messages.js";
import { KEY_PROPERTY, kindOf, OWN_NAMESPACE } from "../../dist/shared/datastore/wire/names.js";
import { pathOrder, valueOrder } from "../../dist/shared/datastore/wire/order.js";
import { integerValue } from "../../dist/shared/datastore/wire/values.js";
import { packRows, RESULT } from "./cheap-rows.mjs";

const BEYOND = "\xff";

const isOwn = ({ partitionId }) => partitionId?.namespaceId === OWN_NAMESPACE;

/** A method's codec, which takes a batch whose rows are encoded already. */
export function withEncodedRows(codec) {
  const responseSerialize = (reply) => {
    if (!reply.isEncoded) return codec.responseSerialize(reply);
    const rest = new Reader(
      codec.responseSerialize({ batch: { ...reply.batch, entityResults: [] } }),
    );
    const { entityResults } = reply.batch;
    const size = entityResults.reduce((sum, row) => sum + row.length, rest.bytes.length + 16);
    const writer = new Encoder(size);
    const start = writer.open(rest.int32());
    writer.raw(rest.blob());
    for (const row of entityResults) writer.raw(row);
    writer.close(start);
    return writer.bytes;
  };
  return { ...codec, responseSerialize };
}

export function cheapStore(entities, indexed, embedded, codec) {
  const { rowsByPath, encoded, whole, keysOnly, indexOf } = packRows(entities, indexed, codec);
  const deleted = new Uint8Array(rowsByPath.size);
  /** The bytes of what has been written, by its path. */
  const written = new Map();

  /** Calls `take` for each row that the query finds, until it returns false. Gives the order of the last that it took. */
  function scan(query, take) {
    const { property, stretches } = stretchesOf(query);
    const index = indexOf(query.kind[0]?.name ?? "", property);
    const cursor = index.placeOf(query.startCursor?.toString("latin1") ?? "");
    let [last, goesOn] = [undefined, true];
    for (const [from, to] of stretches) {
      const end = index.placeOf(to);
      for (let i = Math.max(cursor, index.placeOf(from)); goesOn && i < end; i++) {
        if (deleted[index.rows[i]]) continue;
        goesOn = take(index.rows[i]);
        if (goesOn) last = i;
      }
    }
    return last === undefined ? "" : index.orderAt(last);
  }

  function bytesAt(path) {
    const row = rowsByPath.get(path);
    return written.get(path) ?? (row === undefined || deleted[row] ? undefined : encoded.at(row));
  }

  const service = {
    ...embedded,
    async lookup(request) {
      if (request.keys.every(isOwn)) return embedded.lookup(request);
      const [found, missing] = [[], []];
      for (const key of request.keys) {
        const bytes = bytesAt(pathOrder(key.path));
        if (bytes) found.push({ ...RESULT, entity: new EncodedEntity(bytes, codec, key) });
        else missing.push({ entity: { key, properties: {} }, version: "1" });
      }
      return { found, missing, deferred: [] };
    },

    async runQuery(request) {
      if (isOwn(request)) return embedded.runQuery(request);
      const { query } = request;
      const entityResults = [];
      const answers = query.projection.length > 0 ? keysOnly : whole;
      let moreResults = "NO_MORE_RESULTS";
      const last = scan(query, (row) => {
        if (entityResults.length === query.limit?.value) {
          moreResults = "MORE_RESULTS_AFTER_LIMIT";
          return false;
        }
        return entityResults.push(answers.at(row));
      });
      const endCursor = Buffer.from(last && `${last}\x00`, "latin1");
      return { batch: { entityResults, moreResults, endCursor }, isEncoded: true };
    },

    async runAggregationQuery(request) {
      if (isOwn(request)) return embedded.runAggregationQuery(request);
      const { nestedQuery, aggregations } = request.aggregationQuery;
      const [{ alias, count }] = aggregations;
      const most = Number(count.upTo?.value ?? Infinity);
      let n = 0;
      scan(nestedQuery, () => ++n < most);
      return {
        batch: { aggregationResults: [{ aggregateProperties: { [alias]: integerValue(n) } }] },
      };
    },

    async commit(request) {
      const own = request.mutations.filter((each) => isOwn(keyOf(each)));
      const { mutationResults } = await embedded.commit({ ...request, mutations: own });
      const apply = (mutation) => {
        const key = keyOf(mutation);
        if (isOwn(key)) return mutationResults.shift();
        const path = pathOrder(key.path);
        const entity = mutation.insert ?? mutation.update ?? mutation.upsert;
        if (entity) written.set(path, entity.bytes ?? codec.serialize(entity));
        else deleted[rowsByPath.get(path)] = 1;
        return RESULT;
      };
      return { mutationResults: request.mutations.map(apply) };
    },

    reserveIds: async () => ({}),
  };

  /** How many entities are left, or how many of a kind have been written, perhaps with this `plan`. */
  function count(kind, plan) {
    if (!kind) return deleted.reduce((left, isDeleted) => left - isDeleted, deleted.length);
    let n = 0;
    for (const bytes of written.values()) {
      const { key, properties } = codec.deserialize(bytes);
      if (kindOf(key) === kind && (!plan || properties.plan?.stringValue === plan)) n++;
    }
    return n;
  }
  return { service, count };
}

/** The property whose index serves a query, and the orders that the query is from and before. */
function stretchesOf({ filter, order }) {
  const filters = (filter?.compositeFilter?.filters ?? (filter ? [filter] : [])).map(
    ({ propertyFilter: { property, op, value } }) => ({ name: property.name, op, value }),
  );
  const equal = filters.find(({ op }) => op === "EQUAL" || op === "IN");
  const property = (equal ?? filters[0] ?? order[0]?.property)?.name ?? KEY_PROPERTY;
  let [from, to] = ["", BEYOND];
  for (const { name, op, value } of filters.filter((each) => each !== equal)) {
    const isKey = name === KEY_PROPERTY;
    const at = isKey ? pathOrder(value.keyValue.path) : valueOrder(value);
    const past = at + (isKey && op !== "HAS_ANCESTOR" ? "\x00" : BEYOND);
    const lower = { GREATER_THAN: past, GREATER_THAN_OR_EQUAL: at, HAS_ANCESTOR: at }[op];
    const upper = { LESS_THAN: at, LESS_THAN_OR_EQUAL: past, HAS_ANCESTOR: past }[op];
    if (lower > from) from = lower;
    if (upper < to) to = upper;
  }
  const values = equal && (equal.value.arrayValue?.values ?? [equal.value]);
  const prefixes = values?.map(valueOrder).sort() ?? [""];
  return { property, stretches: prefixes.map((prefix) => [prefix + from, prefix + to]) };
}
