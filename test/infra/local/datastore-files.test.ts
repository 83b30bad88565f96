import { join } from "node:path";
import { expect, it } from "vitest";
import { startDatastore } from "../../../infra/local/datastore/index.ts";
import { connectDatastore } from "../../../shared/datastore/calls/client.ts";
import { allOf, filter } from "../../../shared/datastore/wire/filters.ts";
import { readIndexFile } from "../../../shared/indexes/index-file.ts";
import { AWKWARD } from "../../support/awkward.ts";
import { folderWith } from "../../support/cli.ts";
import { Store } from "../../support/store.ts";

const YAML = "indexes:\n- kind: Item\n  properties:\n  - name: integer\n  - name: zero\n";

it("keeps its data, and builds an index that was added while it was stopped", async () => {
  const directory = folderWith({ "index.yaml": YAML });
  async function using(indexes, act) {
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

  await using([], async (store) => {
    await store.put([[["Item", 1], AWKWARD]]);
    await expect(query(store)).rejects.toMatchObject({ status: "FAILED_PRECONDITION" });
  });
  await using(readIndexFile(join(directory, "index.yaml")), async (store) => {
    expect([await store.get(["Item", 1]), await query(store)]).toEqual([AWKWARD, [1]]);
  });
});

it("names the file and the field of a mistake in index.yaml", () => {
  const file = join(
    folderWith({ "index.yaml": YAML.replace("properties", "propertys") }),
    "index.yaml",
  );
  expect(() => readIndexFile(file)).toThrow(/index\.yaml: indexes\[0\]: unknown field "propertys"/);
});
