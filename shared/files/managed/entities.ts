/** The entities of an export's files. */
import { statSync } from "node:fs";
import { basename } from "node:path";
import type { Entity } from "../../datastore/wire/messages.ts";
import { count } from "../../runtime/format.ts";
import { StatusError } from "../../runtime/status.ts";
import { decoding } from "./damage.ts";
import type { Part } from "./folder.ts";
import { decodeEntity } from "./legacy-entity.ts";
import { readLog } from "./log.ts";

const FILES_NAMED = 10;

/** Gives them some at a time. It throws at the first damage. */
export async function* entitiesIn(file: string): AsyncIterable<Entity[]> {
  for await (const records of readLog(file))
    yield records.map(({ offset, bytes }) =>
      decoding(file, offset, "an entity", () => decodeEntity(bytes)),
    );
}

/** Throws if the metadata shows that a part has more than the entities that were `found` in it. */
export function checkComplete({ folder, files, missing, entities }: Part, found: number): void {
  // Many output files are empty, and some tools do not copy those. The count shows that they were.
  if (entities === undefined ? missing.length === 0 : found >= entities) return;
  const instead = "or remove the metadata files to restore only what is there";
  const [first, ...others] = missing;
  if (first !== undefined) {
    const more = others.length > 0 ? `, with ${count(others.length)} more` : "";
    throw incomplete(
      `${first} is missing${more}, though the metadata lists it; fetch it, ${instead}`,
    );
  }
  const [only, second] = files;
  if (only === undefined)
    throw incomplete(
      `${folder} is missing or has no output files, though the metadata lists it; fetch it, name another kind, ${instead}`,
    );
  // A file that is cut between two records looks whole.
  const ends = files.map((file) => `${basename(file)} ends at offset ${statSync(file).size}`);
  const fault =
    second === undefined
      ? `${only} is truncated at offset ${statSync(only).size}, or a file beside it is missing`
      : `a file in ${folder} is truncated or missing (${ends.slice(0, FILES_NAMED).join(", ")}${ends.length > FILES_NAMED ? ", and so on" : ""})`;
  throw incomplete(
    `${fault}: the folder has ${count(found)} of the ${count(entities ?? 0)} entities that the metadata counts; fetch it again, ${instead}`,
  );
}

function incomplete(message: string): StatusError {
  return new StatusError("DATA_LOSS", message);
}
