import { mkdtempSync, rmSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";

/** The path of a file that only this user can read, and that goes when the process ends. */
export function scratchFile(): string {
  const folder = mkdtempSync(join(tmpdir(), "upkeep-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  for (const signal of ["SIGINT", "SIGTERM"] as const)
    process.once(signal, () => process.exit(128 + constants.signals[signal]));
  return join(folder, "rows");
}
