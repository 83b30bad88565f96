/** The strings that Google's libraries make of a key, to put it in a URL. */
import { isUtf8 } from "node:buffer";
import { show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import type { Key, PathElement } from "./messages.ts";
import { Malformed } from "./protobuf.ts";
import { type Field, readFields, writeFields } from "./protobuf-message.ts";
import type { Target } from "./rpc.ts";

/** Field numbers in App Engine's `Reference`, which NDB and Google's console encode. */
const LEGACY = { app: 13, path: 14, namespace: 20, database: 23 };
const LEGACY_ELEMENT = { kind: 2, id: 3, name: 4 };
/** Field numbers in the v1 `Key`, which Go encodes as bytes and Java as text. */
const V1 = { partition_id: 1, path: 2 };
const V1_PARTITION = { project_id: 2, database_id: 3, namespace_id: 4 };
const V1_ELEMENT = { kind: 1, id: 2, name: 3 };

/** Its project is as written: empty in a key of Go's, and with any prefix in one of App Engine's. */
export function decodeKey(text: string): Key | undefined {
  try {
    const plain = decodeURIComponent(text.replaceAll("+", " ")).trim();
    const isText = /^(partition_id|path)\s*\{/.test(plain);
    const fields = isText ? fieldsOfText(plain) : readFields(bytesOf(text));
    const key = fields.some(([number]) => number === LEGACY.app)
      ? fromLegacy(fields)
      : fromV1(fields);
    return key.path.length > 0 ? key : undefined;
  } catch (error) {
    if (error instanceof Malformed || error instanceof URIError) return undefined;
    throw error;
  }
}

/** App Engine puts a region's mark, like `s~`, before the project's id. */
export function projectOf({ partitionId }: Key): string {
  return partitionId.projectId.replace(/^[^~]*~/, "");
}

/** Refuses a decoded key of another project or database. A side that names no project fits any. */
export function checkOrigin(text: string, key: Key, { projectId, databaseId }: Target): void {
  const [project, database] = [projectOf(key), key.partitionId.databaseId];
  if (projectId === "" || (project === "" && database === "")) return;
  if (project !== "" && project !== projectId)
    throw invalid(
      `${show(text)} is a key of the project ${show(project)}, not of ${show(projectId)}`,
    );
  if (database !== databaseId)
    throw invalid(
      `${show(text)} is a key of the database ${show(database || "(default)")}, not of ${show(databaseId || "(default)")}`,
    );
}

/** Node skips what is not base64, which would let a damaged key pass for another. */
function bytesOf(text: string): Buffer {
  const bare = decodeURIComponent(text).replace(/={1,2}$/, "");
  const bytes = Buffer.from(bare, "base64url");
  if (bytes.toString("base64url") !== bare.replaceAll("+", "-").replaceAll("/", "_"))
    throw new Malformed("not base64");
  return bytes;
}

type Value = Field[1] | undefined;

/** The values of a message's fields, in the order of `numbers`. It may have no others, and none twice. */
function valuesOf(message: Value, numbers: Record<string, number>): Value[] {
  const fields = fieldsIn(message);
  const values = Object.values(numbers).map((number) => fields.find(([n]) => n === number)?.[1]);
  if (values.filter((value) => value !== undefined).length < fields.length)
    throw new Malformed("a field is unknown or repeated");
  return values;
}

function fieldsIn(message: Value = []): Field[] {
  if (typeof message === "bigint") throw new Malformed("not a message");
  return Array.isArray(message) ? message : readFields(message);
}

function textIn(value: Value): string {
  if (value === undefined) return "";
  if (!Buffer.isBuffer(value) || !isUtf8(value)) throw new Malformed("not text");
  return value.toString();
}

function elementIn(message: Value, numbers: typeof V1_ELEMENT): PathElement {
  const [kind, id, name] = valuesOf(message, numbers);
  if (kind === undefined) throw new Malformed("no kind");
  if (id === undefined)
    return { kind: textIn(kind), ...(name !== undefined && { name: textIn(name) }) };
  if (typeof id !== "bigint" || name !== undefined) throw new Malformed("not an id");
  return { kind: textIn(kind), id: String(id) };
}

function keyOf([project, database, namespace]: Value[], path: PathElement[]): Key {
  if (path.slice(0, -1).some(({ id, name }) => (id ?? name) === undefined))
    throw new Malformed("an ancestor has no id");
  const partitionId = {
    projectId: textIn(project),
    databaseId: textIn(database),
    namespaceId: textIn(namespace),
  };
  return { partitionId, path };
}

function fromLegacy(fields: Field[]): Key {
  const [app, path, namespace, database] = valuesOf(fields, LEGACY);
  const elements = fieldsIn(path).map(([, element]) => elementIn(element, LEGACY_ELEMENT));
  return keyOf([app, database, namespace], elements);
}

function fromV1(fields: Field[]): Key {
  const others = fields.filter(([number]) => number !== V1.path);
  const [partition] = valuesOf(others, V1);
  const elements = fields.flatMap(([number, element]) =>
    number === V1.path ? elementIn(element, V1_ELEMENT) : [],
  );
  return keyOf(valuesOf(partition, V1_PARTITION), elements);
}

const TEXT_MESSAGE = /\s*(\w+)\s*\{((?:[^"}]|"(?:[^"\\]|\\.)*")*)\}/gy;
const TEXT_FIELD = /\s*(\w+):\s*(?:(-?\d+)|"((?:[^"\\]|\\.)*)")/gy;
const ESCAPES: Record<string, string> = {
  a: "\x07",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
};

/** Reads protobuf's text format, in which a string's bytes beyond ASCII are octal escapes. */
function fieldsOfText(text: string): Field[] {
  const numberOf = (numbers: Record<string, number>, name: string): number =>
    (Object.hasOwn(numbers, name) && numbers[name]) || 0;
  const unescaped = (quoted: string): Buffer => {
    const bytes = Buffer.from(quoted)
      .toString("latin1")
      .replace(/\\(?:([0-7]{1,3})|([abfnrtv"'\\?])|.)/g, (_, octal?: string, sign?: string) => {
        if (octal) return String.fromCharCode(Number.parseInt(octal, 8));
        if (sign) return ESCAPES[sign] ?? sign;
        throw new Malformed("an unknown escape");
      });
    return Buffer.from(bytes, "latin1");
  };
  return allOf(text, TEXT_MESSAGE).map(([, message = "", body = ""]) => [
    numberOf(V1, message),
    allOf(body, TEXT_FIELD).map(([, name = "", digits, quoted = ""]) => [
      numberOf(message === "path" ? V1_ELEMENT : V1_PARTITION, name),
      digits ? BigInt(digits) : unescaped(quoted),
    ]),
  ]);
}

/** The matches of a sticky pattern, which must use up the text. */
function allOf(text: string, pattern: RegExp): RegExpExecArray[] {
  const matches = [...text.matchAll(pattern)];
  if (matches.map(([match]) => match).join("") !== text.trimEnd())
    throw new Malformed("text is left over");
  return matches;
}

function textField(number: number, text = ""): Field[] {
  return text === "" ? [] : [[number, Buffer.from(text)]];
}

function elementFields({ kind, id, name }: PathElement, numbers: typeof V1_ELEMENT): Field[] {
  const ids: Field[] = id === undefined ? [] : [[numbers.id, BigInt(id)]];
  return [...textField(numbers.kind, kind), ...ids, ...textField(numbers.name, name)];
}

/** As NDB, App Engine and Google's console spell it. */
export function encodeLegacyKey({ partitionId, path }: Key): string {
  return writeFields([
    ...textField(LEGACY.app, partitionId.projectId),
    [LEGACY.path, writeFields(path.map((element) => [1, elementFields(element, LEGACY_ELEMENT)]))],
    ...textField(LEGACY.namespace, partitionId.namespaceId),
    ...textField(LEGACY.database, partitionId.databaseId),
  ]).toString("base64url");
}

/** Go's keys know their namespace, but no project or database. */
export function encodeGoKey({ partitionId: { namespaceId }, path }: Key): string {
  const partition: Field[] = namespaceId
    ? [[V1.partition_id, writeFields(textField(V1_PARTITION.namespace_id, namespaceId))]]
    : [];
  return writeFields([
    ...partition,
    ...path.map((element): Field => [V1.path, writeFields(elementFields(element, V1_ELEMENT))]),
  ]).toString("base64url");
}

export function encodeJavaKey(key: Key): string {
  const quoted = (text: string): string => {
    const escaped = Buffer.from(text)
      .toString("latin1")
      .replace(/["'\\]|[^ -~]/g, (byte) => {
        const sign = Object.keys(ESCAPES).find((each) => ESCAPES[each] === byte);
        if (sign || /["'\\]/.test(byte)) return `\\${sign ?? byte}`;
        return `\\${byte.charCodeAt(0).toString(8).padStart(3, "0")}`;
      });
    return `"${escaped}"`;
  };
  const message = (name: string, fields: Record<string, string | undefined>): string => {
    const lines = Object.entries(fields).map(([field, value]) =>
      value ? `  ${field}: ${field === "id" ? value : quoted(value)}\n` : "",
    );
    return `${name} {\n${lines.join("")}}\n`;
  };
  const { databaseId: database_id, namespaceId: namespace_id } = key.partitionId;
  const text = [
    message("partition_id", { project_id: projectOf(key), database_id, namespace_id }),
    ...key.path.map(({ kind, id, name }) => message("path", { kind, id, name })),
  ].join("");
  return new URLSearchParams({ "": text }).toString().slice(1);
}
