import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { brotliDecompressSync } from "node:zlib";
import { expect, it } from "vitest";
import { startDatastore } from "../../../infra/local/datastore/index.ts";
import { connectDatastore } from "../../../shared/datastore/calls/client.ts";
import { allOf, filter } from "../../../shared/datastore/wire/filters.ts";
import { readIndexFile } from "../../../shared/indexes/index-file.ts";
import { AWKWARD } from "../../support/awkward.ts";
import { folderWith } from "../../support/cli.ts";
import { Store } from "../../support/store.ts";

const YAML = "indexes:\n- kind: Item\n  properties:\n  - name: integer\n  - name: zero\n";

async function using(directory, indexes, act) {
  const server = await startDatastore({ port: 0, directory, indexes });
  const store = new Store();
  store.rpc = connectDatastore("p", server.host);
  store.reset("p");
  await act(store).finally(() => store.rpc.close().then(server.close));
}

const query = (store) =>
  store.ids("Item", {
    filter: allOf([
      filter("integer", "EQUAL", store.value(7)),
      filter("zero", "LESS_THAN", store.value(1)),
    ]),
  });

it("keeps its data, and builds an index that was added while it was stopped", async () => {
  const directory = folderWith({ "index.yaml": YAML });
  await using(directory, [], async (store) => {
    await store.put([[["Item", 1], AWKWARD]]);
    await expect(query(store)).rejects.toMatchObject({ status: "FAILED_PRECONDITION" });
  });
  await using(directory, readIndexFile(join(directory, "index.yaml")), async (store) => {
    expect([await store.get(["Item", 1]), await query(store)]).toEqual([AWKWARD, [1]]);
  });
});

it("opens a file that release 0172a5b wrote, and keeps its indexes in step", async () => {
  const directory = folderWith({ "index.yaml": YAML });
  // It has that index, `AWKWARD` as item 1, and items 2 and 3 with the integers 7 and 8.
  const released = readFileSync(join(import.meta.dirname, "datastore-0172a5b.mdb.br"));
  writeFileSync(join(directory, "datastore.mdb"), brotliDecompressSync(released));
  await using(directory, readIndexFile(join(directory, "index.yaml")), async (store) => {
    expect([await store.get(["Item", 1]), await query(store)]).toEqual([AWKWARD, [1, 2]]);
    await store.put([
      [["Item", 2], { integer: 8, zero: 0 }],
      [["Item", 3], { integer: 7, zero: 0 }],
    ]);
    expect(await query(store)).toEqual([1, 3]);
  });
});

it("names the file and the field of a mistake in index.yaml", () => {
  const file = join(
    folderWith({ "index.yaml": YAML.replace("properties", "propertys") }),
    "index.yaml",
  );
  expect(() => readIndexFile(file)).toThrow(/index\.yaml: indexes\[0\]: unknown field "propertys"/);
});
