import { expect, it } from "vitest";
import { range } from "../support/stores.ts";
import { Cloud } from "./cloud.ts";

it("lets a request use what a small daily budget has left", async () => {
  const cloud = new Cloud({ config: { throttle: { daily: { writes: 100 } } } });
  const write = (n, key) => {
    const writes = range(n, (i) => ({ put: { key: [key, i + 1] } }));
    return cloud.call("POST", "/entities:write", { writes }, { "Idempotency-Key": key });
  };
  expect([(await write(60, "A")).status, (await write(60, "B")).status]).toEqual([200, 429]);
  expect(cloud.commits.flatMap(({ mutations }) => mutations).length).toBeLessThan(100);
});
