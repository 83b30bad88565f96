/** What an export says of itself. It is needed only to notice that something is missing. */
import { readFile } from "node:fs/promises";
import { Fields, Malformed, tags } from "../../datastore/wire/protobuf.ts";
import { damaged, decoding, unreadable } from "./damage.ts";
import { readLog } from "./log.ts";

/** A part is one folder of output files. Each field is absent if it may hold any. */
export interface Scope {
  kind?: string;
  namespace?: string;
}

export interface ListedPart extends Scope {
  /** From the overall metadata's folder to the part's own metadata file. */
  metadataPath: string;
  entities?: number;
}

const PART = tags.bytes(1);
const PART_SCOPE = tags.bytes(1);
const PART_PATH = tags.bytes(2);
const PART_ENTITIES = tags.varint(3);
const KIND_CHOICE = tags.varint(1);
const KIND = tags.bytes(2);
const NAMESPACE_CHOICE = tags.varint(3);
const NAMESPACE = tags.bytes(4);
const [ONE_KIND, DEFAULT_NAMESPACE, ONE_NAMESPACE] = [1, 1, 2];

const CONTENTS = tags.bytes(2);
const CONTENTS_KIND = tags.bytes(1);
const CONTENTS_FILE = tags.bytes(2);
/** The emulators say it with an empty name, and production with this one. */
const ALL_KINDS = "__all__";

/** `NAME.overall_export_metadata` is a log, whose first record is the format's version. */
export async function readOverallMetadata(path: string): Promise<ListedPart[]> {
  const parts: ListedPart[] = [];
  let isFirst = true;
  for await (const records of readLog(path))
    for (const { offset, bytes } of records) {
      if (!isFirst) decoding(path, offset, "a list of an export's parts", () => list(bytes, parts));
      isFirst = false;
    }
  if (isFirst) throw damaged(path, "truncated", 0, "it is empty");
  return parts;
}

/** A part's `.export_metadata` is one bare message. */
export async function readPartMetadata(path: string): Promise<{ kind?: string; files: string[] }> {
  const bytes = await readFile(path).catch((error) => Promise.reject(unreadable(path, error)));
  return decoding(path, 0, "a list of an export's files", () => {
    const kinds: string[] = [];
    const files: string[] = [];
    const fields = new Fields(bytes);
    for (let tag = fields.next(); tag; tag = fields.next()) {
      if (tag === CONTENTS) kinds.push(readContents(fields.message(), files));
      else fields.skip(tag);
    }
    const [kind, ...others] = kinds;
    return { kind: kind && kind !== ALL_KINDS && others.length === 0 ? kind : undefined, files };
  });
}

/** Adds to `files`, and gives the kind. */
function readContents(fields: Fields, files: string[]): string {
  let kind = "";
  for (let tag = fields.next(); tag; tag = fields.next()) {
    if (tag === CONTENTS_KIND) kind = fields.text();
    else if (tag === CONTENTS_FILE) files.push(fields.text());
    else fields.skip(tag);
  }
  return kind;
}

function list(bytes: Buffer, parts: ListedPart[]): void {
  const fields = new Fields(bytes);
  for (let tag = fields.next(); tag; tag = fields.next()) {
    if (tag === PART) parts.push(readPart(fields.message()));
    else fields.skip(tag);
  }
}

function readPart(fields: Fields): ListedPart {
  const part: ListedPart = { metadataPath: "" };
  for (let tag = fields.next(); tag; tag = fields.next()) {
    if (tag === PART_SCOPE) Object.assign(part, readScope(fields.message()));
    else if (tag === PART_PATH) part.metadataPath = fields.text();
    else if (tag === PART_ENTITIES) part.entities = fields.number();
    else fields.skip(tag);
  }
  if (part.metadataPath === "") throw new Malformed("a part lacks its path");
  return part;
}

function readScope(fields: Fields): Scope {
  let [kindChoice, kind, namespaceChoice, namespace] = [0, "", 0, ""];
  for (let tag = fields.next(); tag; tag = fields.next()) {
    if (tag === KIND_CHOICE) kindChoice = fields.number();
    else if (tag === KIND) kind = fields.text();
    else if (tag === NAMESPACE_CHOICE) namespaceChoice = fields.number();
    else if (tag === NAMESPACE) namespace = fields.text();
    else fields.skip(tag);
  }
  const isOneNamespace = [DEFAULT_NAMESPACE, ONE_NAMESPACE].includes(namespaceChoice);
  return {
    kind: kindChoice === ONE_KIND ? kind : undefined,
    namespace: isOneNamespace ? namespace : undefined,
  };
}
