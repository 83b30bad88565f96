/**
 * A quick codec for the calls that carry many entities. Google's decodes each message into one
 * object and then copies that into another, which is most of what a bulk job costs. This one handles
 * only the long lists, and hands the rest of each message to Google's. Protobuf allows that, since
 * a message is just its fields one after another.
 */
import type { EntityResult, Key, Mutation, MutationResult } from "../wire/messages.ts";
import { Decoder } from "./decode.ts";
import { Encoder } from "./encode.ts";
import { Unusual } from "./reader.ts";

/** A message of any type, by the names of its fields. */
// biome-ignore lint/suspicious/noExplicitAny: as in gRPC's own types, since the protos are loaded at run time
type Message = any;

export interface MethodCodec {
  requestSerialize(request: Message): Buffer;
  requestDeserialize(bytes: Buffer): Message;
  responseSerialize(response: Message): Buffer;
  responseDeserialize(bytes: Buffer): Message;
}

interface Items<T> {
  read(decoder: Decoder): T;
  write(encoder: Encoder, tag: number, item: T): void;
}

const keys: Items<Key> = { read: (d) => d.key(), write: (e, tag, key) => e.key(tag, key) };
const rows: Items<EntityResult> = {
  read: (d) => d.entityResult(),
  write: (e, tag, row) => e.entityResult(tag, row),
};
const mutations: Items<Mutation> = {
  read: (d) => d.mutation(),
  write: (e, tag, each) => e.mutation(tag, each),
};
const results: Items<MutationResult> = {
  read: (d) => d.mutationResult(),
  write: (e, tag, each) => e.mutationResult(tag, each),
};

/** A message's lists by their tags. They may all be `inside` one of its fields. */
interface Layout {
  inside?: [tag: number, name: string];
  lists: Record<number, [name: string, items: Items<unknown>]>;
}

const NO_LISTS: Layout = { lists: {} };
const LAYOUTS: Record<string, [request: Layout, response: Layout]> = {
  lookup: [
    { lists: { 26: ["keys", keys] } },
    { lists: { 10: ["found", rows], 18: ["missing", rows], 26: ["deferred", keys] } },
  ],
  runQuery: [NO_LISTS, { inside: [10, "batch"], lists: { 18: ["entityResults", rows] } }],
  commit: [
    { lists: { 50: ["mutations", mutations] } },
    { lists: { 26: ["mutationResults", results] } },
  ],
  reserveIds: [{ lists: { 10: ["keys", keys] } }, NO_LISTS],
};
export const QUICK_METHODS = Object.keys(LAYOUTS);

/** The same messages as `google` makes of a method's, in a fraction of the time. */
export function quickCodec(method: string, google: MethodCodec): MethodCodec {
  const [request = NO_LISTS, response = NO_LISTS] = LAYOUTS[method] ?? [];
  return {
    requestSerialize: orElse(google.requestSerialize, (message) =>
      serialize(request, google.requestSerialize, message),
    ),
    requestDeserialize: orElse(google.requestDeserialize, (bytes) =>
      deserialize(request, google.requestDeserialize, bytes),
    ),
    responseSerialize: orElse(google.responseSerialize, (message) =>
      serialize(response, google.responseSerialize, message),
    ),
    responseDeserialize: orElse(google.responseDeserialize, (bytes) =>
      deserialize(response, google.responseDeserialize, bytes),
    ),
  };
}

export function orElse<From, To>(
  usual: (given: From) => To,
  quick: (given: From) => To,
): (given: From) => To {
  return (given) => {
    try {
      return quick(given);
    } catch (error) {
      if (error instanceof Unusual) return usual(given);
      throw error;
    }
  };
}

function serialize(
  { inside, lists }: Layout,
  google: (message: Message) => Buffer,
  message: Message,
): Buffer {
  const holder = inside ? message[inside[1]] : message;
  if (!holder) return google(message);
  const rest = { ...holder };
  for (const [name] of Object.values(lists)) rest[name] = [];
  const others = new Decoder(google(inside ? { ...message, [inside[1]]: rest } : rest));
  const encoder = new Encoder();
  let start: number | undefined;
  if (inside) {
    // Google's writes fields in the order of their numbers, and this is the first.
    if (others.int32() !== inside[0]) throw new Unusual();
    start = encoder.open(inside[0]);
    encoder.raw(others.blob());
  }
  for (const [tag, [name, items]] of Object.entries(lists))
    for (const item of holder[name] ?? []) items.write(encoder, Number(tag), item);
  if (start !== undefined) encoder.close(start);
  encoder.raw(others.bytes.subarray(others.at));
  return encoder.bytes;
}

function deserialize(
  { inside, lists }: Layout,
  google: (bytes: Buffer) => Message,
  bytes: Buffer,
): Message {
  const [decoder, others] = [new Decoder(bytes), new Encoder()];
  const found: Record<string, unknown[]> = {};
  /** One unusual item must not cost the others the fields that only this codec keeps. */
  const readItem = (start: number, tag: number, name: string, items: Items<unknown>): unknown => {
    const { at } = decoder;
    try {
      return items.read(decoder);
    } catch (error) {
      if (!(error instanceof Unusual)) throw error;
      decoder.at = at;
      const field = decoder.skip(tag, start);
      if (!inside) return google(field)[name][0];
      const alone = new Encoder();
      alone.blob(inside[0], field);
      return google(alone.bytes)[inside[1]][name][0];
    }
  };
  const readUpTo = (end: number, isHolder: boolean): void => {
    while (decoder.at < end) {
      const [start, tag] = [decoder.at, decoder.int32()];
      const list = isHolder ? lists[tag] : undefined;
      if (list) {
        found[list[0]] ??= [];
        found[list[0]]?.push(readItem(start, tag, ...list));
      } else if (!isHolder && tag === inside?.[0]) {
        const opened = others.open(tag);
        readUpTo(decoder.end(), true);
        others.close(opened);
      } else others.raw(decoder.skip(tag, start));
    }
    if (decoder.at !== end) throw new Unusual();
  };
  readUpTo(bytes.length, !inside);
  const message = google(others.bytes);
  Object.assign((inside ? message[inside[1]] : message) ?? {}, found);
  return message;
}
