import type { Reporter } from "../../../shared/files/reporter.ts";
import { note, printable } from "./output.ts";
import { Progress } from "./progress.ts";

/** Shows what `act` reports on standard error. */
export async function reporting<T>(
  showsProgress: boolean,
  act: (reporter: Reporter) => Promise<T>,
): Promise<T> {
  const bar = new Progress(process.stderr);
  try {
    return await act({
      progress: (counts) => showsProgress && bar.draw(counts, Date.now()),
      note: (line) => note(printable(line)),
    });
  } finally {
    bar.end();
  }
}
