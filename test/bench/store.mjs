import { cpSync, existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { open } from "lmdb";
import { SCRATCH, start } from "./processes.mjs";

const SCRIPT = join(import.meta.dirname, "store-process.mjs");

/** So that collecting garbage is no part of the cheap store's cost. */
const ROOMY = { NODE_OPTIONS: "--max-old-space-size=8000 --max-semi-space-size=256 --expose-gc" };

/** Filling leaves a file that is mostly free pages, and every commit would pay for that. */
async function compact(from, to) {
  const db = open({ path: join(from, "datastore.mdb") });
  await db.backup(join(to, "datastore.mdb"), true);
  await db.close();
  rmSync(from, { recursive: true });
}

/** A fresh copy of a dataset's files, so that every contestant meets the same bytes. */
async function copyOf(fill, directory) {
  const original = join(SCRATCH, `${fill.dataset}-${fill.size}`);
  if (!existsSync(original)) {
    await start("fill", SCRIPT, [JSON.stringify({ directory, fill })]).says(/^filled/);
    await compact(directory, original);
  }
  cpSync(original, directory, { recursive: true });
  return { directory };
}

/** Runs `act(store)` on a store that holds a dataset: the embedded one, or the `cheap` one. */
export async function withStore({ dataset = "even", size, cheap, ...link }, act) {
  const [fill, directory] = [{ dataset, size }, join(SCRATCH, "copy")];
  const content = cheap ? { cheap: fill } : await copyOf(fill, directory);
  const store = start("store", SCRIPT, [JSON.stringify({ ...content, ...link })], {
    env: cheap && ROOMY,
  });
  try {
    const [, host] = await store.says(/^at (\S+)/);
    return await act({ ...store, host });
  } finally {
    await store.stop();
    rmSync(directory, { recursive: true, force: true });
  }
}
