import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { open } from "lmdb";
import { StatusError } from "../../../../shared/runtime/status.ts";

/**
 * Claims a data folder, and returns the way to let it go. Transactions keep their locks in memory,
 * so two servers on one folder would lose updates. The claim is a place in an LMDB reader table,
 * which the operating system frees however the process ends.
 */
export async function lockFolder(directory: string): Promise<() => Promise<void>> {
  mkdirSync(directory, { recursive: true });
  const db = open({ path: join(directory, "owner.mdb") });
  const reader = db.useReadTransaction();
  const release = (): Promise<void> => {
    reader.done();
    return db.close();
  };
  db.readerCheck();
  const pids = [...db.readerList().matchAll(/^\s*(\d+)\s/gm)].map(([, pid]) => Number(pid));
  const rival = pids.find((pid) => pid !== process.pid);
  if (rival === undefined) return release;
  await release();
  throw new StatusError(
    "FAILED_PRECONDITION",
    `${directory} is in use by process ${rival}; stop that, or give another --data`,
  );
}
