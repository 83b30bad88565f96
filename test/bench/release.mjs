/** An earlier release, built from git, to measure beside this code. */
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { ROOT, SCRATCH } from "./processes.mjs";

export const RELEASE = "0172a5b";

/** Gives the release's folder. It runs on today's dependencies, which include all of its own. */
export function builtRelease() {
  const [folder, archive] = [RELEASE, `${RELEASE}.tar`].map((name) => join(SCRATCH, name));
  if (existsSync(folder)) return folder;
  execFileSync("git", ["archive", `--output=${archive}`, RELEASE], { cwd: ROOT });
  mkdirSync(folder);
  execFileSync("tar", ["-xf", archive], { cwd: folder });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  execFileSync("npm", ["run", "-s", "build"], { cwd: folder, stdio: "inherit" });
  return folder;
}
