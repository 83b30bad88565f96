/** With UPKEEP_TEST_FIXTURES=write, this also stores what the emulators export in `fixtures`. */
import { cpSync, readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, inject, it } from "vitest";
import { cli, folderWith } from "../support/cli.ts";
import { FIRESTORE, LEGACY, useStore } from "../support/stores.ts";
import { startUpkeep } from "../support/upkeep.ts";
import { contents, expected, fixture, PROJECT, shop } from "./shop.ts";

const REQUESTS = {
  firestore: (folder) => [
    `emulator/v1/projects/${PROJECT}:export`,
    { database: `projects/${PROJECT}/databases/`, export_directory: folder, export_name: "shop" },
  ],
  // With a filter, it writes a folder for each namespace and kind.
  datastore: (folder) => [
    `v1/projects/${PROJECT}:export`,
    {
      output_url_prefix: join(folder, "new"),
      entity_filter: {
        kinds: ["Item", "Order", "User", "Job"],
        namespace_ids: ["", "tenant", "upkeep"],
      },
    },
  ],
};

async function exportFrom(emulator, host) {
  const scratch = folderWith();
  const [path, request] = REQUESTS[emulator](scratch);
  const headers = { "Content-Type": "application/json" };
  const response = await fetch(`http://${host}/${path}`, {
    method: "POST",
    headers,
    body: JSON.stringify(request),
  });
  expect(response.status, await response.text()).toBe(200);
  if (emulator === "firestore") return join(scratch, "shop");
  // It leaves a series of exports, of which the last is whole. Their names have colons, which Windows refuses.
  const name = readdirSync(join(scratch, "new")).sort().at(-1);
  const folder = join(scratch, "new", name);
  renameSync(
    join(folder, `${name}.overall_export_metadata`),
    join(folder, "shop.overall_export_metadata"),
  );
  return folder;
}

for (const [emulator, name] of [
  ["firestore", FIRESTORE],
  ["datastore", LEGACY],
])
  describe.skipIf(!inject("emulators")[name])(`an export by the ${name}`, () => {
    const store = useStore(name);

    it("comes back in another project as it was stored", async () => {
      store.reset(PROJECT);
      await store.put([
        ...shop(emulator),
        [{ namespace: "upkeep", path: ["Job", "old"] }, { json: "{}" }],
      ]);
      const key = { partitionId: store.home, path: [{ kind: "__Private", id: "1" }] };
      await store.db.commit([{ upsert: { key, properties: {} } }]);
      const folder = await exportFrom(emulator, store.host);
      if (process.env.UPKEEP_TEST_FIXTURES === "write") {
        rmSync(fixture(emulator), { recursive: true, force: true });
        cpSync(folder, fixture(emulator), { recursive: true });
      }

      store.reset();
      const { url } = await startUpkeep(store);
      const restore = () => cli(["restore", "--export", folder, "--existing=fail", "--url", url]);
      expect(await restore()).toMatchObject({
        code: 0,
        stdout: expect.stringContaining("10 changed"),
      });
      expect(await contents(store)).toEqual(expected(store, shop(emulator)));
      expect(await restore()).toMatchObject({
        code: 0,
        stdout: expect.stringContaining("10 skipped"),
      });
    });
  });
