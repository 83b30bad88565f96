import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { transform } from "esbuild";
import { expect, it } from "vitest";
import { folderWith, ROOT } from "../support/cli.ts";
import { useStore } from "../support/stores.ts";
import { counts, startUpkeep } from "../support/upkeep.ts";

const PAGE = readFileSync(join(ROOT, "docs", "architecture.md"), "utf8");
const store = useStore();

it("names only files and folders that exist, but for its example", () => {
  const paths = PAGE.match(/(?<=`)(shared|functions|infra|test)\/[\w./-]*(?=`)/g);
  expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([
    "shared/operations/stamp.ts",
  ]);
});

it("has an example of a job type that runs", async () => {
  const [, source] = /```ts\n(import .*?)```/s.exec(PAGE);
  const located = source.replace(/from "(.*)"/g, (_, name) => {
    const path = name === "zod" ? "node_modules/zod/index.js" : `shared/operations/${name}`;
    return `from "${pathToFileURL(join(ROOT, path))}"`;
  });
  const file = join(folderWith(), "stamp.js");
  writeFileSync(file, (await transform(located, { loader: "ts" })).code);
  const { stamp } = await import(file);

  await store.put([[["Order", 1], { n: 1 }]]);
  const upkeep = await startUpkeep(store, { operations: { stamp } });
  const job = await upkeep.run({ type: "stamp", kind: "Order", property: "checkedAt" });
  expect(job.counts).toEqual(counts(1));
  const { n, checkedAt } = await store.get(["Order", 1]);
  expect([n, Date.parse(checkedAt.$timestamp)]).toEqual([1, Date.parse(job.createdAt)]);
});
