/** Reads that the engine uses where it can. Lacking one costs time; a wrong answer would cost data. */

import { filter, KEYS_ONLY } from "../../datastore/wire/filters.ts";
import type { Query } from "../../datastore/wire/messages.ts";
import { OWN_NAMESPACE } from "../../datastore/wire/names.ts";
import { timestampOf } from "../../datastore/wire/time.ts";
import { arrayValue } from "../../datastore/wire/values.ts";
import { isOverload } from "../../runtime/errors.ts";
import { StatusError } from "../../runtime/status.ts";
import { quoted } from "../errors.ts";
import { type Finding, failed, ok, UNSAFE, warning } from "../report.ts";
import { commitMicros, type Run } from "../run.ts";
import { SCRATCH, tagValue } from "../scratch-record.ts";

const OF_KIND: Query = { kind: [{ name: SCRATCH.kind }] };
const EMULATOR = "Google's service has it, so if this is an emulator, nothing needs doing.";

export async function checkIn(run: Run): Promise<Finding> {
  const { db } = run.engine;
  const texts = ["in.0", "in.1", "in.2"];
  await run.commit(texts.map((text) => ({ upsert: run.entity(run.key(text), text) })));
  const tags = arrayValue(["in.0", "in.2", "in.3"].map((text) => tagValue(run.id, text)));
  const query = { ...OF_KIND, filter: filter("tag", "IN", tags) };
  const without = `A cascade then sends a query for each value, which is slower. ${EMULATOR}`;
  return unlessRefused("IN", without, async () => {
    const { rows } = await run.call(() => db.queryUpTo(db.partition(OWN_NAMESPACE), query, 5));
    const found = rows.map(({ entity }) => SCRATCH.parse(entity).text).sort();
    return found.join() === "in.0,in.2"
      ? ok("An IN query finds exactly its entities.")
      : failed(
          `An IN query gave other entities than the 2 that match it, so a cascade could delete the wrong ones. ${UNSAFE}`,
        );
  });
}

export async function checkCount(run: Run): Promise<Finding> {
  const { db } = run.engine;
  const keys = [run.key("count.0"), run.key("count.1"), run.key("count.2")];
  await run.put(keys, "counted");
  const query = { ...OF_KIND, filter: filter("tag", "EQUAL", tagValue(run.id, "counted")) };
  const without = `Jobs then have rougher estimates and splits, and counting reads keys. ${EMULATOR}`;
  return unlessRefused("A count query", without, async () => {
    const count = await run.call(() => db.count(db.partition(OWN_NAMESPACE), query, 10));
    return count === keys.length
      ? ok("A count query is exact.")
      : failed(
          `A count of ${keys.length} entities gave ${count}, so estimates and the checks of aggregates would be wrong. ${UNSAFE}`,
        );
  });
}

/** About one entity in 512 is in the sample, so a few dozen cannot show that there is one. */
export function checkScatter(run: Run): Promise<Finding> {
  const { db } = run.engine;
  const query: Query = {
    ...OF_KIND,
    ...KEYS_ONLY,
    order: [{ property: { name: "__scatter__" }, direction: "ASCENDING" }],
  };
  const without =
    "A large job then splits by probing, which takes more reads. Nothing needs doing.";
  return unlessRefused("An order by __scatter__", without, async () => {
    await run.call(() => db.queryUpTo(db.partition(OWN_NAMESPACE), query, 1));
    return ok("An order by __scatter__ is accepted. Only a large kind shows whether it samples.");
  });
}

export async function checkReadTime(run: Run): Promise<Finding> {
  const { db, clock } = run.engine;
  const key = run.key("read-time");
  const micros = commitMicros(await run.put([key], "earlier")) ?? BigInt(clock.now()) * 1000n;
  await run.put([key], "later");
  const request = { ...run.target, keys: [key], readOptions: { readTime: timestampOf(micros) } };
  const without = `Do not read or restore data as of an earlier time here. ${EMULATOR}`;
  return unlessRefused("readTime", without, async () => {
    const [row] = (await run.call(() => db.rpc.lookup(request))).found;
    return row && SCRATCH.parse(row.entity).text === "earlier"
      ? ok("A read at an earlier time gives the entity as it was.")
      : warning(`readTime is ignored: a read did not give the entity as it was. ${without}`);
  });
}

async function unlessRefused(
  what: string,
  without: string,
  check: () => Promise<Finding>,
): Promise<Finding> {
  try {
    return await check();
  } catch (error) {
    if (!(error instanceof StatusError) || isOverload(error)) throw error;
    return warning(`${what} is refused (${quoted(error)}). ${without}`);
  }
}
