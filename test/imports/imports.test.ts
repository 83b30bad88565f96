import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { ROOT } from "../support/cli.ts";

/** Runs Node in a project of just these files. */
function runIn(files, ...args) {
  const cwd = mkdtempSync(join(tmpdir(), "upkeep-imports-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  for (const root of ["shared", "functions", "infra"]) mkdirSync(join(cwd, root));
  copyFileSync(join(ROOT, "biome.json"), join(cwd, "biome.json"));
  for (const [file, text] of Object.entries({ ".gitignore": "dist", ...files })) {
    mkdirSync(dirname(join(cwd, file)), { recursive: true });
    writeFileSync(join(cwd, file), text);
  }
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd, encoding: "utf8" });
  return { status, output: stdout + stderr };
}
const check = (files) => runIn(files, join(import.meta.dirname, "check.mjs"));

it.each([
  'import type { B } from "../config/b.ts";',
  'export { b } from "../config/b.ts";',
  'await import("../config/b.ts");',
])("fails on an import against the layers: %s", (line) => {
  expect(check({ "shared/jobs/a.ts": line, "shared/config/b.ts": "" })).toEqual({
    status: 1,
    output: expect.stringContaining("shared/jobs/a.ts imports shared/config/b.ts"),
  });
  expect(check({ "shared/client/a.ts": line, "shared/config/b.ts": "" }).status).toBe(0);
});

it("fails on a folder that has no layer, or too many files", () => {
  const files = Array.from({ length: 16 }, (_, i) => [`shared/new/${i}.ts`, ""]);
  expect(check(Object.fromEntries(files)).output).toMatch(/16 files.*has no place/s);
});

it("fails on a circle of files that import only types", () => {
  const files = {
    "shared/a.ts": 'import type { B } from "./b.ts";\nexport type A = B[];\n',
    "shared/b.ts": 'import type { A } from "./a.ts";\nexport type B = A[];\n',
  };
  const biome = join(ROOT, "node_modules", "@biomejs", "biome", "bin", "biome");
  expect(runIn(files, biome, "lint")).toEqual({
    status: 1,
    output: expect.stringContaining("noImportCycles"),
  });
});
