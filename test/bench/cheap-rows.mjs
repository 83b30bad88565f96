/** The cheap store's entities and indexes. They lie in a few large buffers, which cost the garbage collector nothing. */
import { Encoder } from "../../dist/shared/datastore/codec/encode.js";
import { KEY_PROPERTY, kindOf } from "../../dist/shared/datastore/wire/names.js";
import { compare, pathOrder, valueOrder } from "../../dist/shared/datastore/wire/order.js";

const TIME = { seconds: "1700000000", nanos: 0 };
export const RESULT = { version: "2", createTime: TIME, updateTime: TIME };
/** The share of entities that Datastore's sample has. */
const SCATTER = 512;
const ROWS_TAG = 18;

/** A list of byte strings. */
class Packed {
  #writer = new Encoder();
  #starts = [0];
  #bytes;

  add(write) {
    write(this.#writer);
    this.#starts.push(this.#writer.bytes.length);
  }

  at(n) {
    this.#bytes ??= this.#writer.bytes;
    return this.#bytes.subarray(this.#starts[n], this.#starts[n + 1]);
  }
}

class Index {
  #orders = new Packed();

  constructor(entries) {
    entries.sort((a, b) => compare(a.order, b.order));
    for (const { order } of entries) this.#orders.add((to) => to.raw(Buffer.from(order, "latin1")));
    this.rows = Uint32Array.from(entries, ({ row }) => row);
  }

  orderAt(place) {
    return this.#orders.at(place).toString("latin1");
  }

  /** The first place whose order is not less. */
  placeOf(order) {
    let [low, high] = [0, this.rows.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.orderAt(middle) < order) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** Numbers the entities as rows, and encodes each as a lookup and both sorts of query answer it. */
export function packRows(entities, indexed, codec) {
  const [encoded, whole, keysOnly] = [new Packed(), new Packed(), new Packed()];
  const rowsByPath = new Map();
  const entries = new Map();
  for (const { key, properties } of entities) {
    const [row, order, kind] = [rowsByPath.size, pathOrder(key.path), kindOf(key)];
    rowsByPath.set(order, row);
    // Datastore gives each row a cursor, which a client has to read.
    const cursor = Buffer.from(order, "latin1");
    encoded.add((to) => to.raw(codec.serialize({ key, properties })));
    whole.add((to) =>
      to.entityResult(ROWS_TAG, { ...RESULT, entity: { key, properties }, cursor }),
    );
    keysOnly.add((to) => to.entityResult(ROWS_TAG, { entity: { key, properties: {} }, cursor }));

    const enter = (name, order) => {
      if (!entries.has(name)) entries.set(name, []);
      entries.get(name).push({ order, row });
    };
    for (const each of [kind, ""]) enter(`${each} ${KEY_PROPERTY}`, order);
    if (Math.random() * SCATTER < 1) enter(`${kind} __scatter__`, String(Math.random()));
    for (const name of indexed.filter((each) => properties[each]))
      enter(`${kind} ${name}`, valueOrder(properties[name]) + order);
  }
  const indexes = new Map([...entries].map(([name, all]) => [name, new Index(all)]));
  entries.clear();
  /** The kind "" has every entity. */
  const indexOf = (kind, property) => indexes.get(`${kind} ${property}`) ?? new Index([]);
  return { rowsByPath, encoded, whole, keysOnly, indexOf };
}
