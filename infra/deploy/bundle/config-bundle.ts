/** A config and what it imports, as one file. */
import { existsSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, join } from "node:path";
import { build, type OnResolveArgs, type OnResolveResult, type Plugin } from "esbuild";
import { readTextFile } from "../../../shared/input/text-file.ts";
import { invalid, messageOf } from "../../../shared/runtime/status.ts";
import { installed, isFromRegistry, type Package, packageOf } from "./packages.ts";
import { type Origin, originOf } from "./registries.ts";

export const OWN_NAME = "datastore-upkeep";
export const ESM_FOR_NODE = {
  banner: {
    js: 'import { createRequire as __createRequire } from "node:module"; const require = __createRequire(import.meta.url);',
  },
  bundle: true,
  platform: "node",
  format: "esm",
  write: false,
  logLevel: "silent",
} as const;

/** How code finds a file beside itself. */
const READS_FILES =
  /\b(__dirname|__filename|import\.meta\.(url|dirname|filename|resolve))\b|require\.resolve\(/;

function onPackage(resolve: (args: OnResolveArgs) => Promise<OnResolveResult | undefined>): Plugin {
  return { name: "packages", setup: (each) => each.onResolve({ filter: /^[^./#]/ }, resolve) };
}

/**
 * Packages from the public registry are added to `packages`, to be installed as they are, since many
 * read their own files at run time. The build in Google Cloud can reach no other registry.
 */
export async function bundleConfig(
  file: string,
  packages: Map<string, Package>,
): Promise<{ code: string; warnings: string[] }> {
  const knownPublic = new Set(packages.keys());
  const warnings = new Set<string>();
  const origins = new Map<string, Origin>();
  const isInstalled = async (found: Package, args: OnResolveArgs): Promise<boolean> => {
    if (!isFromRegistry(packageOf(args.path), found, args.resolveDir)) return false;
    if (knownPublic.has(found.name)) return true;
    const origin = origins.get(found.home) ?? originOf(found, args.resolveDir);
    origins.set(found.home, origin);
    if (origin === "public") return true;
    const obstacle = await obstacleToBundling(found, args);
    if (!obstacle) return false;
    if (origin === "private")
      throw invalid(
        `${found.name} is from a private registry, which the build in Google Cloud cannot reach, and it cannot be bundled because it ${obstacle}; import a part of it that does not, or move that code into your own files`,
      );
    warnings.add(
      `${found.name} came through a registry of your own and ${obstacle}, so it is installed from the public registry; make sure that it is the same package there`,
    );
    return true;
  };
  const plugin = onPackage(async (args) => {
    const name = packageOf(args.path);
    if (isBuiltin(args.path) || name === OWN_NAME) return { external: true };
    const found = installed(name, args.resolveDir);
    if (!found) return undefined;
    try {
      if (!(await isInstalled(found, args))) return undefined;
    } catch (error) {
      // Thrown, it would be shown at a line of Upkeep's, and not at the import.
      return { errors: [{ text: messageOf(error) }] };
    }
    const [wanted, taken] = [found.version, packages.get(name)?.version];
    // The same package at another version gets a name of its own.
    const alias =
      taken === undefined || taken === wanted ? name : `${name}-${wanted.replace(/\W/g, "-")}`;
    packages.set(alias, found);
    return { path: alias + args.path.slice(name.length), external: true };
  });
  try {
    const { outputFiles } = await build({
      stdin: { contents: readTextFile(file), resolveDir: dirname(file), loader: "ts" },
      absWorkingDir: dirname(file),
      ...ESM_FOR_NODE,
      plugins: [plugin],
    });
    return { code: outputFiles[0]?.text ?? "", warnings: [...warnings].sort() };
  } catch (error) {
    throw invalid(`${file} cannot be built for deployment: ${messageOf(error)}`);
  }
}

/** Loading the bundle would not show these, since a package may read a file only once a transform calls it. */
async function obstacleToBundling(
  { home }: Package,
  { path, resolveDir, kind }: OnResolveArgs,
): Promise<string | undefined> {
  if (existsSync(join(home, "binding.gyp"))) return "has native code";
  // A package can have different files for the two.
  const contents =
    kind === "require-call"
      ? `export default require(${JSON.stringify(path)});`
      : `export * as all from ${JSON.stringify(path)};`;
  const alone = onPackage(async (other) =>
    packageOf(other.path) === packageOf(path) ? undefined : { external: true },
  );
  try {
    const { outputFiles } = await build({
      ...ESM_FOR_NODE,
      banner: {},
      stdin: { contents, resolveDir },
      // Drops the comments, which may mention anything.
      minifyWhitespace: true,
      logOverride: { "unsupported-require-call": "error", "unsupported-dynamic-import": "error" },
      plugins: [alone],
    });
    return READS_FILES.test(outputFiles[0]?.text ?? "") ? "reads its own files" : undefined;
  } catch {
    return "imports files that a bundler cannot follow";
  }
}
