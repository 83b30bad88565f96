import { KEYS_ONLY } from "../../datastore/wire/filters.ts";
import { OWN_NAMESPACE } from "../../datastore/wire/names.ts";
import { hasStatus } from "../../runtime/status.ts";
import { quoted } from "../errors.ts";
import { type Finding, failed, ok } from "../report.ts";
import { type Run, Stopped } from "../run.ts";
import { SCRATCH } from "../scratch-record.ts";

/** Makes each sort of call that the engine does, up to the first that is refused. */
export async function checkPermissions(run: Run): Promise<Finding> {
  const { db } = run.engine;
  const { target } = run;
  const home = db.partition(OWN_NAMESPACE);
  const { kind } = SCRATCH;
  const calls: Record<string, () => Promise<unknown>> = {
    "look up": () => db.lookup([run.key("absent")]),
    query: () => db.queryUpTo(home, { kind: [{ name: kind }], ...KEYS_ONLY }, 1),
    "allocate ids": () => db.allocateIds([{ partitionId: home, path: [{ kind }] }]),
    "begin a transaction": async () => {
      const { transaction } = await db.rpc.beginTransaction(target);
      await db.rpc.rollback({ ...target, transaction });
    },
    // Before any write, so that nothing is written that could not be removed.
    delete: () => run.commitOnce([{ delete: run.key("absent") }]),
    write: () => run.commitOnce([{ upsert: run.entity(run.key("permissions"), "written") }]),
  };
  for (const [what, call] of Object.entries(calls)) {
    try {
      await run.call(call);
    } catch (error) {
      if (error instanceof Stopped) throw error;
      return failed(`Cannot ${what} (${quoted(error)}). ${adviceFor(error)} No other check ran.`);
    }
  }
  return ok(`This account can ${new Intl.ListFormat("en-GB").format(Object.keys(calls))}.`);
}

function adviceFor(error: unknown): string {
  if (hasStatus(error, "PERMISSION_DENIED"))
    return "Grant this account roles/datastore.user on the database. A new grant can take 7 minutes to arrive.";
  if (hasStatus(error, "NOT_FOUND", "FAILED_PRECONDITION", "INVALID_ARGUMENT"))
    return "Check the ids of the project and the database, and that it is in Datastore mode.";
  if (hasStatus(error, "UNAVAILABLE", "DEADLINE_EXCEEDED"))
    return "Check the network, and DATASTORE_EMULATOR_HOST if it is set.";
  if (hasStatus(error, "RESOURCE_EXHAUSTED")) return "Check the project's quotas and its billing.";
  return 'Check the credentials; "gcloud auth application-default login" renews your own.';
}
