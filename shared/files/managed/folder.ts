/** Finds an export's files from any level of its folder. */
import { readdirSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, posix, relative, resolve } from "node:path";
import { hasStatus, invalid, StatusError } from "../../runtime/status.ts";
import { unreadable } from "./damage.ts";
import { readOverallMetadata, readPartMetadata, type Scope } from "./metadata.ts";

/** A browser puts the object's whole path in front of a file's name. */
const OUTPUT = /(^|_)output-\d+$/;
/** Like `output-3_.gstmp`, `output-3.gz` and `output-3 (1)`. */
const ALMOST_OUTPUT = /(^|_)output-\d+\D/;
const PART_METADATA = ".export_metadata";
const OVERALL_METADATA = ".overall_export_metadata";
/** A namespace's folder, and in it a part's. The first group is the part's. */
const INNER_FOLDER =
  /[\\/](?:all_namespaces|default_namespace|namespace_[^\\/]+)([\\/](?:all_kinds|kind_[^\\/]+))?$/;
const NAMED = 5;
const BY_NUMBER = new Intl.Collator("en", { numeric: true });

/** One folder of output files, with whatever the metadata says of it. */
export interface Part extends Scope {
  folder: string;
  files: string[];
  /** The output files that its metadata names, and that are not there. */
  missing: string[];
  /** The files that are named almost like output files. */
  strays: string[];
  entities?: number;
}

/** `path` is a folder, or one output file. A metadata file stands for its folder. */
export async function findParts(path: string): Promise<Part[]> {
  if (/^gs:\/\//.test(path))
    throw invalid(`${path} is not on this machine; fetch it with "gcloud storage cp --recursive"`);
  const stats = reading(path, () => statSync(path, { throwIfNoEntry: false }));
  if (!stats) throw invalid(`there is no folder ${path}`);
  const isMetadata = path.endsWith(PART_METADATA) || path.endsWith(OVERALL_METADATA);
  if (!stats.isDirectory() && !isMetadata && !OUTPUT.test(basename(path)))
    throw invalid(`${path} is not a folder or an output-N file; unpack it if it is an archive`);
  const top = stats.isDirectory() ? path : dirname(path);
  const isWhole = stats.isDirectory() || isMetadata;
  const all = isWhole ? filesUnder(top, new Set()) : [path];

  const parts = new Map<string, Part>();
  const partAt = (folder: string): Part => {
    const part = parts.get(resolve(folder)) ?? { folder, files: [], missing: [], strays: [] };
    parts.set(resolve(folder), part);
    return part;
  };
  for (const file of all) {
    if (OUTPUT.test(basename(file))) partAt(dirname(file)).files.push(file);
    else if (ALMOST_OUTPUT.test(basename(file))) partAt(dirname(file)).strays.push(file);
  }
  const overall = all.filter((file) => file.endsWith(OVERALL_METADATA));
  checkIsOne(top, overall, [...parts.keys()]);

  const described = new Set<Part>();
  for (const file of all.filter((each) => each.endsWith(PART_METADATA))) {
    const part = partAt(dirname(file));
    const { kind, files } = await readPartMetadata(file).catch(dispensable);
    // Where several parts were put in one folder, it may hold any of their kinds.
    part.kind = described.has(part) ? undefined : kind;
    described.add(part);
    const present = new Set(part.files.map((each) => each.slice(each.lastIndexOf("output-"))));
    for (const name of files.map((each) => posix.basename(each)))
      if (!present.has(name)) part.missing.push(join(part.folder, name));
  }
  const above = isWhole ? overallAbove(top) : [];
  for (const file of [...overall, ...above])
    for (const { metadataPath, kind, namespace, entities } of await readOverallMetadata(file).catch(
      dispensable,
    )) {
      const folder = join(dirname(file), posix.dirname(metadataPath));
      if (above.includes(file) && relative(top, folder).startsWith("..")) continue;
      const part = partAt(folder);
      Object.assign(part, { kind: kind ?? part.kind, namespace, entities });
    }
  if (parts.size === 0)
    throw invalid(`${path} holds no managed export: it has no file named like output-0`);
  return [...parts.values()];
}

/** The overall metadata of the export that a namespace's or a part's folder is in. */
function overallAbove(folder: string): string[] {
  const inner = INNER_FOLDER.exec(resolve(folder));
  if (!inner) return [];
  const root = join(folder, inner[1] ? "../.." : "..");
  return reading(root, () => readdirSync(root))
    .filter((name) => name.endsWith(OVERALL_METADATA) && !name.startsWith("."))
    .map((name) => join(root, name));
}

/** A part's metadata can pass for text, so Git may have converted its line ends. */
function dispensable(error: unknown): never {
  if (!hasStatus(error, "DATA_LOSS")) throw error;
  throw new StatusError(
    error.status,
    `${error.message} as binary, or remove it, since the entities can be read without it`,
  );
}

/** A bucket often holds an export for each day. Restored together, the oldest would win. */
function checkIsOne(top: string, overall: string[], folders: string[]): void {
  const roots = new Set([
    ...overall.map((file) => resolve(dirname(file))),
    ...folders.filter((each) => INNER_FOLDER.exec(each)?.[1]).map((each) => dirname(dirname(each))),
  ]);
  const exports = overall.length > roots.size ? overall : [...roots];
  if (exports.length <= 1) return;
  const names = exports.sort().slice(-NAMED).join("\n  ");
  throw invalid(`${top} holds ${exports.length} exports; name one, such as:\n  ${names}`);
}

/** `seen` ends a circle of links. Hidden files, like those that macOS adds to an archive, are left out. */
function filesUnder(folder: string, seen: Set<string>): string[] {
  const real = reading(folder, () => realpathSync(folder));
  if (seen.has(real)) return [];
  seen.add(real);
  return reading(folder, () => readdirSync(folder))
    .filter((name) => !name.startsWith("."))
    .sort(BY_NUMBER.compare)
    .flatMap((name) => {
      const path = join(folder, name);
      const stats = reading(path, () => statSync(path, { throwIfNoEntry: false }));
      return stats?.isDirectory() ? filesUnder(path, seen) : path;
    });
}

function reading<T>(path: string, act: () => T): T {
  try {
    return act();
  } catch (error) {
    throw unreadable(path, error);
  }
}
