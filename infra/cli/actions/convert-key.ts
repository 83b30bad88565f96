/** Prints a key in each of its spellings. */
import { NOWHERE, pathToJson } from "../../../shared/datastore/values/key-json.ts";
import { kindOf } from "../../../shared/datastore/wire/names.ts";
import type { Target } from "../../../shared/datastore/wire/rpc.ts";
import {
  decodeKey,
  encodeGoKey,
  encodeJavaKey,
  encodeLegacyKey,
  projectOf,
} from "../../../shared/datastore/wire/url-safe-key.ts";
import type { Json } from "../../../shared/input/json.ts";
import { inField, validate } from "../../../shared/input/validate.ts";
import { readRequestKey } from "../../../shared/selection/where/request-keys.ts";
import { namespaceSchema } from "../../../shared/selection/where/schema.ts";
import { type TargetOptions, withTarget } from "../options/target.ts";
import { note, print, table } from "../terminal/output.ts";

export type KeyOptions = TargetOptions & { namespace?: string };

export async function convertKey(given: Json, options: KeyOptions): Promise<void> {
  const { namespace: asked } = options;
  const namespaceId = inField("--namespace", () => validate(namespaceSchema, asked ?? ""));
  const kind = kindOf(readRequestKey(given, { ...NOWHERE, namespaceId }, asked));
  const read = readRequestKey(given, { ...(await targetOf(options, kind)), namespaceId }, asked);
  // App Engine needs the prefix of its app id back, and only the key itself knows that.
  const written = typeof given === "string" ? decodeKey(given) : undefined;
  const key = written?.partitionId.projectId ? written : read;

  const [path, project] = [pathToJson(key.path), projectOf(key) || null];
  const { namespaceId: namespace, databaseId: database } = key.partitionId;
  const urlsafe = project ? encodeLegacyKey(key) : encodeGoKey(key);
  const spellings = {
    key: JSON.stringify(path),
    namespace,
    project,
    database,
    urlsafe: project && urlsafe,
    go: encodeGoKey(key),
    java: project && encodeJavaKey(key),
  };
  print(options, { key: path, namespace, project, urlsafe, ...(database && { database }) }, () =>
    table(Object.entries(spellings).flatMap(([name, text]) => (text ? [[`${name}:`, text]] : []))),
  );
  if (!project) note("The spellings of NDB and Java name the project; give --project or --url.");
}

/** Only `--url` takes a call. */
async function targetOf(options: KeyOptions, kind: string): Promise<Target> {
  const target = {
    projectId: options.project ?? "",
    databaseId: options.database?.replace(/^\(default\)$/, "") ?? "",
  };
  if (options.url !== undefined)
    await withTarget(options, async ({ client }) => {
      const { project = "", database = "" } = await client.entities.getKind(kind);
      Object.assign(target, { projectId: project, databaseId: database });
    });
  return target;
}
