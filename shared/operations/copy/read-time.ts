/** Which past times a database can be read at. Only its admin API would say, so this tries them. */
import type { Database } from "../../datastore/calls/database.ts";
import { OWN_NAMESPACE } from "../../datastore/wire/names.ts";
import { formatTime } from "../../datastore/wire/time.ts";
import { hasClass } from "../../runtime/errors.ts";
import { StatusError } from "../../runtime/status.ts";

const MINUTE = 60_000_000n;
/** With point-in-time recovery, and a little more. */
const LONGEST_WINDOW = 8n * 24n * 60n * MINUTE;

/** Throws for a time outside the window, with one that would work, and for a server that ignores the time. */
export async function checkReadable(
  databaseAt: (micros: bigint) => Database,
  micros: bigint,
): Promise<void> {
  const works = (time: bigint): Promise<boolean> => {
    const db = databaseAt(time);
    const key = { partitionId: db.partition(OWN_NAMESPACE), path: [{ kind: "Probe", id: "1" }] };
    return db.lookup([key]).then(
      () => true,
      (error) => (hasClass(error, "outside-window") ? false : Promise.reject(error)),
    );
  };
  if (await works(micros)) return;
  const refuse = (why: string): StatusError =>
    new StatusError("FAILED_PRECONDITION", `at: ${formatTime(micros)} ${why}`);
  const now = BigInt(Math.floor(databaseAt(micros).clock.now())) * 1000n;
  if (micros > now - MINUTE / 60n) throw refuse("is in the future, by Datastore's clock");
  const minute = micros / MINUTE;
  if (micros > 0n && (await works(minute * MINUTE)))
    throw refuse(
      `is over an hour ago, so it must be a whole minute, like ${formatTime(minute * MINUTE)}`,
    );

  let [failing, working] = [(now - LONGEST_WINDOW) / MINUTE, now / MINUTE + 1n];
  while (working - failing > 1n) {
    const middle = (failing + working) / 2n;
    if (await works(middle * MINUTE)) working = middle;
    else failing = middle;
  }
  throw refuse(
    `is earlier than Datastore remembers. The earliest whole minute that works now is ${formatTime(working * MINUTE)}. Datastore keeps an hour, or seven days with point-in-time recovery`,
  );
}
