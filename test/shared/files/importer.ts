import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { importFile } from "../../../shared/files/import/index.ts";
import { UpkeepClient } from "../../../shared/index.ts";
import { folderWith } from "../../support/cli.ts";
import { startUpkeep } from "../../support/upkeep.ts";

/** Gives what imports some content as `Item`, and resolves to the result with the notes that it made. */
export async function startImporter(store, config) {
  const [client, folder] = [new UpkeepClient(await startUpkeep(store, { config })), folderWith()];
  return async (content, options = {}, name = "rows.csv") => {
    const notes = [];
    if (content !== undefined) writeFileSync(join(folder, name), content);
    const result = await importFile(client, "Item", join(folder, name), options, {
      progress() {},
      note: (line) => notes.push(line),
    });
    return { ...result, notes, folder };
  };
}
