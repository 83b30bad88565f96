import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, describe, inject } from "vitest";
import { startDatastore } from "../../infra/local/datastore/index.ts";
import { connectDatastore } from "../../shared/datastore/calls/client.ts";
import { readIndexFile } from "../../shared/indexes/index-file.ts";
import { Store } from "./store.ts";

export const EMBEDDED = "embedded";
export const FIRESTORE = "firestore emulator";
export const LEGACY = "datastore emulator";

export const range = (n, make = (i) => i) => Array.from({ length: n }, (_, i) => make(i));

/** The embedded store, or one of Google's emulators, for the tests of the enclosing suite. */
export function useStore(name = EMBEDDED, behaviour = {}) {
  const store = new Store(name);
  let embedded;
  beforeAll(async () => {
    if (name === EMBEDDED) {
      embedded = await startDatastore({
        port: 0,
        indexes: readIndexFile(join(import.meta.dirname, "index.yaml")),
        ...behaviour,
      });
    }
    store.host = embedded?.host ?? inject("emulators")[name];
    store.rpc = connectDatastore("test", store.host);
  });
  beforeEach(() => store.reset());
  afterAll(async () => {
    await store.rpc.close();
    await embedded?.close();
  });
  return store;
}

/** Runs a suite on the embedded store and on each emulator that is installed. */
export function onEveryStore(title, suite) {
  for (const name of [EMBEDDED, FIRESTORE, LEGACY]) {
    const absent = name !== EMBEDDED && !inject("emulators")[name];
    describe.skipIf(absent)(`${title} on the ${name}`, () => suite(useStore(name)));
  }
}
