import { existsSync } from "node:fs";
import { parse } from "yaml";
import * as z from "zod";
import type { Index } from "../datastore/calls/index-yaml.ts";
import { readTextFile } from "../input/text-file.ts";
import { validate } from "../input/validate.ts";
import { invalid, messageOf } from "../runtime/status.ts";

export const USUAL_FILE = "index.yaml";

// Every scalar is read as text, so that a property called "on" or "007" keeps its name.
const word = z.string().toLowerCase();
const list = <T extends z.ZodType>(item: T) => z.preprocess((value) => value || [], z.array(item));

const fileSchema = z.strictObject({
  indexes: list(
    z.strictObject({
      kind: z.string().min(1),
      ancestor: word.pipe(z.enum(["yes", "no", "true", "false"])).optional(),
      properties: z
        .array(
          z.strictObject({
            name: z.string().min(1),
            direction: word.pipe(z.enum(["asc", "desc", "ascending", "descending"])).optional(),
          }),
        )
        .min(1),
    }),
  ),
});

/** Those of the file that a flag names, or else of the usual one if it is there. */
export function readIndexes(file: string | undefined): Index[] {
  return file !== undefined || existsSync(USUAL_FILE) ? readIndexFile(file ?? USUAL_FILE) : [];
}

/** For checking entities against Datastore's limits, which is no reason to stop if the usual file is bad. */
export function knownIndexes(warn: (message: string) => void): Index[] {
  try {
    return readIndexes(undefined);
  } catch (error) {
    warn(`${messageOf(error)}; a dry run will not count composite index entries`);
    return [];
  }
}

/** The composite indexes that an index.yaml declares. */
export function readIndexFile(file: string): Index[] {
  const text = readTextFile(file);
  try {
    const document = parse(text, { schema: "failsafe" }) || { indexes: [] };
    return validate(fileSchema, document).indexes.map(({ kind, ancestor, properties }) => ({
      kind,
      ancestor: ancestor === "yes" || ancestor === "true",
      columns: properties.map(({ name, direction }) => ({
        name,
        descending: direction?.startsWith("desc") ?? false,
      })),
    }));
  } catch (error) {
    throw invalid(`${file}: ${messageOf(error)}`);
  }
}
