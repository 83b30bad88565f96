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
import { compare, pathOrder, valueOrder } from "../../dist/shared/datastore/wire/order.js";
import { integerValue } from "../../dist/shared/datastore/wire/values.js";

const TIME = { seconds: "1700000000", nanos: 0 };
const RESULT = { version: "2", createTime: TIME, updateTime: TIME };
/** The share of entities that Datastore's sample has. */
const SCATTER = 512;
const ROWS_TAG = 18;
const BEYOND = "\xff";

const isOwn = ({ partitionId }) => partitionId?.namespaceId === OWN_NAMESPACE;

/** An entity as a query's row in protobuf, whole and with only its key. Texts are lighter to hold than buffers. */
function answersFor(entity, order) {
  // Datastore gives each row a cursor, which a client has to read.
  const cursor = Buffer.from(order, "latin1");
  const { key, properties } = entity;
  return [
    { ...RESULT, entity: { key, properties }, cursor },
    { entity: { key, properties: {} }, cursor },
  ].map((row) => {
    const encoder = new Encoder();
    encoder.entityResult(ROWS_TAG, row);
    return encoder.bytes.toString("latin1");
  });
}

/** A method's codec, which takes a batch whose rows are encoded already. */
export function withEncodedRows(codec) {
  const responseSerialize = (reply) => {
    if (!reply.isEncoded) return codec.responseSerialize(reply);
    const rest = new Reader(
      codec.responseSerialize({ batch: { ...reply.batch, entityResults: [] } }),
    );
    const rows = Buffer.from(reply.batch.entityResults.join(""), "latin1");
    const writer = new Encoder(rows.length + rest.bytes.length + 16);
    const start = writer.open(rest.int32());
    writer.raw(rest.blob());
    writer.raw(rows);
    writer.close(start);
    return writer.bytes;
  };
  return { ...codec, responseSerialize };
}

export function cheapStore(entities, indexed, embedded, codec) {
  const rows = new Map();
  /** By kind and property: entries in order. The kind "" has every entity. */
  const indexes = new Map();
  const enter = (name, order, row) => {
    if (!indexes.has(name)) indexes.set(name, []);
    indexes.get(name).push({ order, row });
  };
  for (const entity of entities) {
    const row = {
      entity: new EncodedEntity(Buffer.from(codec.serialize(entity)), codec, entity.key),
    };
    const order = pathOrder(entity.key.path);
    const kind = kindOf(entity.key);
    rows.set(order, row);
    row.answers = answersFor(entity, order);
    for (const each of [kind, ""]) enter(`${each} ${KEY_PROPERTY}`, order, row);
    if (Math.random() * SCATTER < 1) enter(`${kind} __scatter__`, String(Math.random()), row);
    for (const name of indexed.filter((each) => entity.properties[each]))
      enter(`${kind} ${name}`, valueOrder(entity.properties[name]) + order, row);
  }
  for (const entries of indexes.values()) entries.sort((a, b) => compare(a.order, b.order));

  /** Calls `take` for each entry that the query finds, until it returns false. */
  function scan(query, take) {
    const { property, stretches } = stretchesOf(query);
    const entries = indexes.get(`${query.kind[0]?.name ?? ""} ${property}`) ?? [];
    const cursor = query.startCursor?.toString("latin1") ?? "";
    for (const [from, to] of stretches) {
      const end = placeOf(entries, to);
      for (let i = Math.max(placeOf(entries, cursor), placeOf(entries, from)); i < end; i++)
        if (entries[i].row.entity && !take(entries[i])) return;
    }
  }

  const service = {
    ...embedded,
    async lookup(request) {
      if (request.keys.every(isOwn)) return embedded.lookup(request);
      const [found, missing] = [[], []];
      for (const key of request.keys) {
        const entity = rows.get(pathOrder(key.path))?.entity;
        if (entity) found.push({ ...RESULT, entity });
        else missing.push({ entity: { key, properties: {} }, version: "1" });
      }
      return { found, missing, deferred: [] };
    },

    async runQuery(request) {
      if (isOwn(request)) return embedded.runQuery(request);
      const { query } = request;
      const entityResults = [];
      let [last, moreResults] = ["", "NO_MORE_RESULTS"];
      scan(query, ({ order, row }) => {
        if (entityResults.length === query.limit?.value) {
          moreResults = "MORE_RESULTS_AFTER_LIMIT";
          return false;
        }
        last = order;
        return entityResults.push(row.answers[query.projection.length]);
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
        const order = pathOrder(key.path);
        const row = rows.get(order) ?? rows.set(order, {}).get(order);
        row.entity = mutation.insert ?? mutation.update ?? mutation.upsert;
        row.isWritten = true;
        return RESULT;
      };
      return { mutationResults: request.mutations.map(apply) };
    },

    reserveIds: async () => ({}),
  };

  /** How many entities of a kind, or of any, have this text in `plan`, or anything. */
  function count(kind, plan) {
    let n = 0;
    for (const { entity, isWritten } of rows.values())
      if (entity && (!kind || kindOf(entity.key) === kind))
        n += Number(!plan || (isWritten === true && entity.properties.plan?.stringValue === plan));
    return n;
  }
  return { service, count };
}

/** The first place whose order is not less. */
function placeOf(entries, order) {
  let [low, high] = [0, entries.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (entries[middle].order < order) low = middle + 1;
    else high = middle;
  }
  return low;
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
