/** What is known of the packages installed on this machine. */
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import * as z from "zod";

const rangesSchema = z.record(z.string(), z.string()).optional();
const manifestSchema = z.looseObject({
  name: z.string().default(""),
  version: z.string().default("0.0.0"),
  exports: z.unknown().optional(),
  dependencies: rangesSchema,
  devDependencies: rangesSchema,
  publishConfig: z
    .object({ registry: z.string(), access: z.string() })
    .partial()
    .optional()
    .catch(undefined),
});

export interface Package {
  /** Its name on the registry, which may not be the one that it is imported by. */
  name: string;
  version: string;
  home: string;
}

export function manifestIn(folder: string): z.infer<typeof manifestSchema> {
  return manifestSchema.parse(JSON.parse(readFileSync(join(folder, "package.json"), "utf8")));
}

export function packageOf(specifier: string): string {
  return specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
}

/** The folders in which Node looks for a package, nearest first. */
export function upFrom(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...upFrom(dirname(folder))];
}

function hasManifest(folder: string): boolean {
  return existsSync(join(folder, "package.json"));
}

export function installed(importedAs: string, from: string): Package | undefined {
  const found = upFrom(from)
    .map((folder) => join(folder, "node_modules", importedAs))
    .find(hasManifest);
  if (!found) return undefined;
  const { name, version } = manifestIn(found);
  return { name: name || importedAs, version, home: realpathSync(found) };
}

/** False for one from a workspace, git or a tarball: on the registry, its name may be a stranger's. */
export function isFromRegistry(importedAs: string, { home }: Package, from: string): boolean {
  const range = upFrom(from)
    .filter(hasManifest)
    .map(manifestIn)
    .map(
      (manifest) => manifest.dependencies?.[importedAs] ?? manifest.devDependencies?.[importedAs],
    )
    .find((each) => each !== undefined);
  return home.includes(`${sep}node_modules${sep}`) && !/^(?!npm:).*([:/]|\.tgz$)/.test(range ?? "");
}
