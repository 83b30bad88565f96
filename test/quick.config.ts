import { defineConfig } from "vitest/config";
import all from "../vitest.config.ts";

/** What most changes could break, with no build, emulator, browser or child process. */
const FILES = [
  "shared/{runtime,datastore,config}/*",
  "shared/throttle/{algorithms,limiters}",
  "shared/jobs/{exactly-once,lifecycle,versions}",
  "shared/operations/{backfill,edits,prune}",
  "shared/entities/writes/kinds",
  "functions/{doors,jobs,schedules}",
  "infra/local/datastore-*",
  "docs/{links,architecture}",
];

export default defineConfig((env) => ({
  test: {
    ...all(env).test,
    include: FILES.map((name) => `test/${name}.test.ts`),
    globalSetup: [],
    provide: { emulators: {} },
    maxWorkers: 2,
  },
}));
