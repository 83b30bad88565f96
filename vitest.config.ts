import { dirname, join, relative, resolve, sep } from "node:path";
import { defineConfig, type Plugin } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

const ROOT = import.meta.dirname;

/** Under `npm test`, which builds first, Node runs the product from `dist` as it is. Through Vitest's loader it is slower. */
const built: Plugin = {
  name: "built",
  enforce: "pre",
  resolveId(specifier, importer = "") {
    if (!specifier.startsWith(".")) return undefined;
    const path = relative(ROOT, resolve(dirname(importer), specifier)).replaceAll(sep, "/");
    const isBuilt = /^(shared|functions|infra(?!\/console))\/.*\.ts$/.test(path);
    return isBuilt ? join(ROOT, "dist", path.replace(/\.ts$/, ".js")) : undefined;
  },
};

/** The longest files start first, or one of them would run alone at the end. */
class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number =>
      Number(!/sim\/(faults|overload)|jobs\/errors|doctor\//.test(moduleId));
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig(({ mode }) => ({
  plugins: mode === "built" ? [built] : [],
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: ["test/support/emulators.ts", "test/support/chromium.ts"],
    env: { METADATA_SERVER_DETECTION: "none" },
    server: { deps: { external: [/\/dist\/(shared|functions|infra)\//] } },
    // These only end a hung test; no test asserts on how long something takes.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Many tests wait for a back-off or a child process, so two workers would leave two cores idle.
    maxWorkers: 4,
    sequence: { sequencer: LongestFirst },
    execArgv: ["--max-semi-space-size=64"],
    // Loading Google's clients once for each worker, not for each file, halves the run.
    isolate: false,
  },
}));
