/** The values that MongoDB's and Firestore's tools spell as objects, in Upkeep's own spelling. */
import { integerToJson, parseInteger } from "../../datastore/values/key-json.ts";
import { formatTime, MAX_MICROS, MIN_MICROS } from "../../datastore/wire/time.ts";
import { isObject, type Json, type JsonObject, show } from "../../input/json.ts";
import { readTime } from "../../input/time.ts";
import { inField } from "../../input/validate.ts";
import { invalid } from "../../runtime/status.ts";
import { integerIn, isPlainObject, numberText } from "./column.ts";

interface Form {
  /** What it becomes, as a note says it. */
  becomes: string;
  /** Undefined if the object only has the form's names. */
  read(json: JsonObject): Json | undefined;
}

/** The tags of extended JSON that Datastore has no type for. */
const UNSTORABLE = /^\$(regularExpression|regex|code|minKey|maxKey|dbPointer|ref)$/;

function textIn(json: Json | undefined): string | undefined {
  return typeof json === "string" ? json : undefined;
}

function figuresIn(json: Json | undefined): string {
  return textIn(json) ?? numberText(json ?? null) ?? "";
}

function memberOf(json: Json | undefined, name: string): Json | undefined {
  return isObject(json) && !Array.isArray(json) ? json[name] : undefined;
}

function timestamp(micros: bigint): Json {
  if (micros >= MIN_MICROS && micros <= MAX_MICROS) return { $timestamp: formatTime(micros) };
  throw invalid("the time is outside the years 1 to 9999, which Datastore can store");
}

function date(json: Json | undefined): Json | undefined {
  const ms = integerIn(figuresIn(memberOf(json, "$numberLong") ?? json));
  if (ms !== undefined) return timestamp(ms * 1000n);
  const time = readTime(textIn(json) ?? "");
  return time?.upTo === "zone" ? timestamp(time.micros) : undefined;
}

function instant(seconds: Json | undefined, nanoseconds: Json | undefined): Json | undefined {
  const [whole, nanos] = [seconds, nanoseconds].map((each) => integerIn(figuresIn(each)));
  if (whole === undefined || nanos === undefined || nanos < 0n || nanos >= 10n ** 9n)
    return undefined;
  return timestamp(whole * 1_000_000n + nanos / 1000n);
}

function point(latitude: Json | undefined, longitude: Json | undefined): Json | undefined {
  const [north = NaN, east = NaN] = [latitude, longitude].map((each) =>
    Number(numberText(each ?? null)),
  );
  return Math.abs(north) <= 90 && Math.abs(east) <= 180 ? { $geo: [north, east] } : undefined;
}

function integer(json: Json | undefined): Json {
  return integerToJson(String(parseInteger(figuresIn(json))));
}

function double(json: Json | undefined): Json | undefined {
  const text = figuresIn(json);
  if (/^(NaN|-?Infinity)$/.test(text)) return { $double: text };
  const number = /^-?[\d.]/.test(text) ? Number(text) : NaN;
  if (!Number.isFinite(number)) return undefined;
  return { $double: Object.is(number, -0) ? "-0" : number };
}

/** Subtype 4 is a UUID, which other exports of the same data spell as `$uuid`. */
function binary(base64: Json | undefined, subtype: Json | undefined): Json | undefined {
  if (typeof base64 !== "string") return undefined;
  const hex = Number(subtype) === 4 ? Buffer.from(base64, "base64").toString("hex") : "";
  if (hex.length !== 32) return { $blob: base64 };
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

/** By an object's names, in order and with commas between. */
const FORMS = new Map<string, Form>(
  Object.entries({
    $oid: { becomes: "text", read: ({ $oid }) => textIn($oid) },
    $uuid: { becomes: "text", read: ({ $uuid }) => textIn($uuid) },
    $symbol: { becomes: "text", read: ({ $symbol }) => textIn($symbol) },
    $date: { becomes: "a timestamp", read: ({ $date }) => date($date) },
    $numberInt: { becomes: "an integer", read: ({ $numberInt }) => integer($numberInt) },
    $numberLong: { becomes: "an integer", read: ({ $numberLong }) => integer($numberLong) },
    $numberDouble: { becomes: "a double", read: ({ $numberDouble }) => double($numberDouble) },
    $numberDecimal: {
      becomes: "text, because a double could lose digits",
      read: ({ $numberDecimal }) => textIn($numberDecimal),
    },
    $undefined: { becomes: "null", read: () => null },
    $binary: {
      becomes: "a blob, or as text if it is a UUID",
      read: ({ $binary }) => binary(memberOf($binary, "base64"), memberOf($binary, "subType")),
    },
    "$binary,$type": {
      becomes: "a blob, or as text if it is a UUID",
      read: ({ $binary, $type }) => binary($binary, $type),
    },
    "_nanoseconds,_seconds": {
      becomes: "a timestamp",
      read: ({ _seconds, _nanoseconds }) => instant(_seconds, _nanoseconds),
    },
    "_latitude,_longitude": {
      becomes: "a geographical point",
      read: ({ _latitude, _longitude }) => point(_latitude, _longitude),
    },
    // Without its type, such an object may as well be a duration.
    "nanoseconds,seconds,type": {
      becomes: "a timestamp",
      read: ({ type, seconds, nanoseconds }) =>
        textIn(type)?.startsWith("firestore/timestamp/")
          ? instant(seconds, nanoseconds)
          : undefined,
    },
    "__datatype__,value": {
      becomes: "the value that it names",
      read: ({ __datatype__: type, value = null }) =>
        type === "timestamp" || type === "geopoint" || type === "documentReference"
          ? translated(value)
          : undefined,
    },
  } satisfies Record<string, Form>),
);

/** Is told of each value that was translated. */
export type OnForm = (json: JsonObject, becomes: string) => void;

function translated(json: Json, onForm?: OnForm): Json {
  if (json === null || typeof json !== "object") return json;
  if (Array.isArray(json)) return json.map((each) => translated(each, onForm));
  const names = Object.keys(json);
  const form = names.length <= 3 ? FORMS.get(names.toSorted().join()) : undefined;
  const value = form?.read(json);
  if (form && value !== undefined) {
    onForm?.(json, form.becomes);
    return value;
  }
  if (isPlainObject(json))
    return Object.fromEntries(
      Object.entries(json).map(([name, member]) => [name, translated(member, onForm)]),
    );
  if (form) throw invalid(`${show(json)} is not valid as MongoDB's extended JSON`);
  if (names.some((name) => UNSTORABLE.test(name)) || isObject(memberOf(json, "$timestamp")))
    throw invalid(`${show(json)} is of a MongoDB type that Datastore lacks; write it as text`);
  return json;
}

/** Throws for a value that has no equal in Datastore. Upkeep's own tags, and all inside them, stay. */
export function withOwnTags(fields: JsonObject, onForm?: OnForm): JsonObject {
  if (Object.values(fields).every((field) => typeof field !== "object")) return fields;
  return Object.fromEntries(
    Object.entries(fields).map(([name, field]) => [
      name,
      inField(name, () => translated(field, onForm)),
    ]),
  );
}
