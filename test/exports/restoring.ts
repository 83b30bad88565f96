import { cpSync } from "node:fs";
import { entityFromJson } from "../../shared/datastore/values/entity-json.ts";
import { cli, folderWith } from "../support/cli.ts";
import { startUpkeep } from "../support/upkeep.ts";
import { fixture, PROJECT } from "./shop.ts";
import { encode, writeExport } from "./write.mjs";

/** The local stack, with `restore(folder, ...args)`, which gives the command's JSON and its exit `code`. */
export async function startRestoring(store, options) {
  const upkeep = await startUpkeep(store, options);
  upkeep.argsFor = (folder, ...args) => [
    "restore",
    ...args,
    "--export",
    folder,
    "--url",
    upkeep.url,
  ];
  upkeep.restore = async (...args) => {
    const { code, stdout } = await cli(upkeep.argsFor(...args, "--json"));
    return { code, ...JSON.parse(stdout) };
  };
  return upkeep;
}

/** A fixture that a test may damage. */
export function copyOf(emulator) {
  const folder = folderWith();
  cpSync(fixture(emulator), folder, { recursive: true });
  return folder;
}

export function recordOf([key, properties, namespaceId = ""]) {
  const home = { projectId: PROJECT, databaseId: "", namespaceId };
  return encode(entityFromJson({ key, properties }, home, false));
}

/** Each list of `[key, properties, namespace]` rows, or of records, is an output file. */
export function exportOf(...outputs) {
  const root = folderWith();
  const records = outputs.map((rows) =>
    rows.map((row) => (Buffer.isBuffer(row) ? row : recordOf(row))),
  );
  return { root, part: writeExport(root, records) };
}
