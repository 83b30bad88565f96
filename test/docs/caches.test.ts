import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, it, onTestFinished } from "vitest";
import { ROOT } from "../support/cli.ts";
import { useStore } from "../support/stores.ts";
import { startUpkeep } from "../support/upkeep.ts";

const store = useStore();

it("has an onChange that passes exact keys on to the application", async () => {
  const bodies = [];
  const app = createServer(async (request, response) => {
    bodies.push(await text(request));
    response.end();
  });
  await new Promise((resolve) => app.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => app.close());
  const page = readFileSync(join(ROOT, "docs", "caches.md"), "utf8");
  const source = /```js\n(.*?)```/s
    .exec(page)[1]
    .replace(/https:[^"]+/, `http://127.0.0.1:${app.address().port}`);

  await store.put([[["Team", 'a"b', "User", { $int: "9007199254740993" }], {}]]);
  const upkeep = await startUpkeep(store, { config: new Function(`return {${source}}`)() });
  await upkeep.run({ type: "delete", kind: "User", all: true });
  expect(bodies).toEqual(['{"namespace": "", "keys": [["Team","a\\"b","User",9007199254740993]]}']);
});
