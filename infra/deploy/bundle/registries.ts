/** Which registry an installed package came from, by what the package managers have left on this machine. */
import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, relative, sep } from "node:path";
import { parse } from "yaml";
import * as z from "zod";
import { manifestIn, type Package, upFrom } from "./packages.ts";

const PUBLIC = /^https?:\/\/registry\.(npmjs\.(org|com)|yarnpkg\.com)(\/|$)/;
const DEFAULT = "default";

/** A `mirror` stands in for the public registry, and may also hold packages that the public one has not. */
export type Origin = "public" | "private" | "mirror";

/** URLs by scope, and under DEFAULT for all other packages. */
type Registries = Record<string, string | undefined>;

const lockSchema = z.object({
  packages: z.record(z.string(), z.object({ resolved: z.string().optional() })).default({}),
});
const yarnServerSchema = z.object({ npmRegistryServer: z.string().optional() });
const yarnSchema = yarnServerSchema.extend({
  npmScopes: z.record(z.string(), yarnServerSchema).default({}),
});
const pnpmSchema = z.object({ registries: z.record(z.string(), z.string()) });

/** `from` is the folder of the file that imports it. */
export function originOf(found: Package, from: string): Origin {
  const { publishConfig: published } = manifestIn(found.home);
  if (published?.access === "restricted") return "private";
  const project = merged(upFrom(from).map(registriesIn));
  const all = merged([npmSettings(variables()), project, userRegistries()]);
  const scoped = found.name.startsWith("@") ? all[found.name.split("/")[0] ?? ""] : undefined;
  const locked = lockedUrl(found);
  if (locked && PUBLIC.test(locked)) return "public";
  if ([scoped, published?.registry].some(isPrivate)) return "private";
  const usual = all[DEFAULT];
  if (locked) return usual && hostOf(locked) === hostOf(usual) ? "mirror" : "private";
  return !scoped && isPrivate(usual) ? "mirror" : "public";
}

function isPrivate(url: string | undefined): boolean {
  return url !== undefined && !PUBLIC.test(url);
}

function hostOf(url: string): string {
  return URL.canParse(url) ? new URL(url).host : url;
}

function textOf(...path: string[]): string {
  return existsSync(join(...path)) ? readFileSync(join(...path), "utf8") : "";
}

/** The first that has a scope wins. */
function merged(layers: Registries[]): Registries {
  const entries = layers.toReversed().flatMap((layer) => Object.entries(layer));
  return Object.fromEntries(entries.filter(([, url]) => url));
}

/** Only the registries are taken from it; it may hold credentials too. */
function npmSettings(npmrc: string): Registries {
  const lines = npmrc.matchAll(/^[ \t]*(?:(@[^:\s]+):)?registry[ \t]*=[ \t]*["']?([^\s"']+)/gim);
  return Object.fromEntries([...lines].map(([, scope = DEFAULT, url]) => [scope, url]));
}

/** npm's variables, as the lines of an .npmrc. */
function variables(): string {
  return Object.entries(process.env)
    .flatMap(([name, value]) => /^npm_config_(.*)/i.exec(`${name}=${value}`)?.[1] ?? [])
    .join("\n");
}

function userRegistries(): Registries {
  const file = process.env.NPM_CONFIG_USERCONFIG ?? process.env.npm_config_userconfig;
  return file ? npmSettings(textOf(file)) : registriesIn(homedir());
}

function registriesIn(folder: string): Registries {
  const yarn = yarnSchema.safeParse(parse(textOf(folder, ".yarnrc.yml"))).data;
  const pnpm = pnpmSchema.safeParse(parse(textOf(folder, "node_modules", ".modules.yaml"))).data;
  const yarnScopes = Object.entries(yarn?.npmScopes ?? {}).map(([scope, server]) => [
    `@${scope}`,
    server.npmRegistryServer,
  ]);
  return merged([
    pnpm?.registries ?? {},
    { [DEFAULT]: yarn?.npmRegistryServer, ...Object.fromEntries(yarnScopes) },
    npmSettings(textOf(folder, ".npmrc")),
  ]);
}

/** Where npm or Yarn 1 downloaded it from. */
function lockedUrl({ name, home }: Package): string | undefined {
  return upFrom(dirname(home))
    .flatMap((folder) => {
      const key = relative(folder, home).replaceAll(sep, "/");
      const byNpm = ["node_modules/.package-lock.json", "package-lock.json"].map(
        (file) => lockSchema.safeParse(jsonOf(textOf(folder, file))).data?.packages[key]?.resolved,
      );
      const entry = textOf(folder, "yarn.lock")
        .split(/^(?=\S)/m)
        .find((each) => each.replace(/^"/, "").startsWith(`${name}@`));
      return [...byNpm, /resolved "([^"]+)"/.exec(entry ?? "")?.[1]];
    })
    .find((url) => url !== undefined);
}

/** A lock file can be absent, or in the middle of a merge. */
function jsonOf(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
