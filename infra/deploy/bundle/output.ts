/** The folder that is deployed: the functions, the config with all that it imports, the indexes, and a list of packages. */

import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, extname, join, relative, resolve, sep } from "node:path";
import { build, type OutputFile } from "esbuild";
import { BUILT_CONFIG } from "../../../shared/config/load.ts";
import { indexYaml } from "../../../shared/datastore/calls/index-yaml.ts";
import { knownIndexes, USUAL_FILE } from "../../../shared/indexes/index-file.ts";
import { readTextFile } from "../../../shared/input/text-file.ts";
import { digest } from "../../../shared/runtime/digest.ts";
import { packageRoot } from "../../../shared/runtime/package.ts";
import { bundleConfig, ESM_FOR_NODE, OWN_NAME } from "./config-bundle.ts";
import { installed, manifestIn, type Package, packageOf } from "./packages.ts";

const ROOT = packageRoot();
const CONSOLE = "dist/console";
const ENTRIES = ["functions/index.js", "shared/index.js", "shared/config/load.js"];
/** These read their own files at run time, or must be the one copy in the process. */
const INSTALLED = ["@google-cloud/*", "@grpc/grpc-js", "google-auth-library"];
/** The config is built beforehand, so no function needs to compile it. */
const NEVER_LOADED = "jiti";

export interface Output {
  folder: string;
  configFile: string;
  /** By the names that they are imported by. */
  packages: Map<string, Package>;
  /** Of all its content. */
  digest: string;
  warnings: string[];
}

export async function writeOutput(folder: string, config: string | undefined): Promise<Output> {
  // Named alike on every system, so that the digest is too.
  const files = new Map<string, string>();
  const packages = new Map<string, Package>();
  for (const { path, text } of await functionsCode(packages))
    files.set(relative(ROOT, path).replaceAll(sep, "/"), text);
  for (const file of readdirSync(join(ROOT, CONSOLE)).sort())
    files.set(`${CONSOLE}/${file}`, readFileSync(join(ROOT, CONSOLE, file), "utf8"));
  const isData = config === undefined || extname(config).toLowerCase() === ".json";
  const configFile = isData ? "upkeep.config.json" : BUILT_CONFIG;
  const { code, warnings }: { code: string; warnings: string[] } = isData
    ? { code: config === undefined ? "{}" : readTextFile(config), warnings: [] }
    : await bundleConfig(resolve(config), packages);
  files.set(configFile, code);
  const indexes = knownIndexes((message) => warnings.push(message));
  files.set(USUAL_FILE, `indexes:\n${indexes.map(indexYaml).join("")}`);

  // Under its own name, a config's import of the package finds this copy.
  const { version, exports } = manifestIn(ROOT);
  const manifest = {
    name: OWN_NAME,
    version,
    private: true,
    type: "module",
    main: "dist/functions/index.js",
    exports,
    dependencies: Object.fromEntries(
      [...packages]
        .map(([as, { name, version }]) => [as, as === name ? version : `npm:${name}@${version}`])
        .sort(),
    ),
  };
  files.set("package.json", `${JSON.stringify(manifest, null, 2)}\n`);
  for (const [file, content] of files) {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    writeFileSync(join(folder, file), content);
  }
  return { folder, configFile, packages, digest: digest([...files]), warnings };
}

/** In a few files, because loading hundreds would take most of a cold start. */
async function functionsCode(packages: Map<string, Package>): Promise<OutputFile[]> {
  const { outputFiles, metafile } = await build({
    ...ESM_FOR_NODE,
    absWorkingDir: ROOT,
    entryPoints: ENTRIES.map((entry) => `dist/${entry}`),
    outdir: "dist",
    chunkNames: "shared/[name]-[hash]",
    splitting: true,
    external: [...INSTALLED, NEVER_LOADED],
    metafile: true,
    minifyWhitespace: true,
    minifySyntax: true,
  });
  for (const { path, external } of Object.values(metafile.outputs).flatMap(
    ({ imports }) => imports,
  )) {
    const found =
      external && path !== NEVER_LOADED && !isBuiltin(path) && installed(packageOf(path), ROOT);
    if (found) packages.set(packageOf(path), found);
  }
  return outputFiles;
}
