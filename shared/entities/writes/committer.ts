/** Gets one commit of a request's writes through, whatever conflicts, refusals and lost replies it meets. */

import { commitIf, type Precondition } from "../../changes/preconditions.ts";
import { billFor } from "../../datastore/calls/billed.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { sameProperties } from "../../datastore/values/entity-json.ts";
import { type Key, keyOf, type Mutation } from "../../datastore/wire/messages.ts";
import { OWN_NAMESPACE } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { MAX_REQUEST_BYTES, mutationBytes } from "../../datastore/wire/size.ts";
import { randomId } from "../../runtime/clock.ts";
import { hasClass, isConflict, isRefusal, isRetryable } from "../../runtime/errors.ts";
import { backoffMs, type Timing, withRetries } from "../../runtime/retry.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Admission } from "../../throttle/lease/admission.ts";
import type { Contention, Versions } from "../../throttle/lease/contention.ts";
import { shardsAt, type Widths } from "../../totals/counters/width.ts";
import type { Journal } from "./journal.ts";
import { failed, type Outcome } from "./outcome.ts";
import { type Plan, type Planning, planWrites } from "./plan.ts";
import type { Write } from "./request.ts";

/** Each conflict means that another writer got on, so there is much patience for those. */
const MAX_CONFLICTS = 40;
const MAX_OUTAGES = 6;

export interface Committing
  extends Timing,
    Pick<Planning, "config" | "indexes" | "atomic" | "keepManaged"> {
  admission: Admission;
  widths: Widths;
  contention: Contention;
  journal?: Journal;
  /** Is given the names of the outbox records of each commit that may have applied. */
  outbox: Set<string>;
}

class Unknowable extends StatusError {
  constructor() {
    super(
      "UNAVAILABLE",
      "the reply to a commit was lost, and these writes may have been applied; an Idempotency-Key would settle that",
    );
  }
}

/** The outcomes of as many of the first writes as went in one commit. `paid` is what the admission was given for them. */
export async function commitSome(
  how: Committing,
  from: number,
  writes: Write[],
  paid: number,
): Promise<Outcome[]> {
  const { clock, random, admission, journal, atomic, contention } = how;
  // Without a journal: the commit whose reply was lost.
  let doubt: Plan | undefined;
  let some = writes;
  /** The versions that the first write lost on. Several show that other writers are at work. */
  const lostOn = new Set<string>();
  for (let conflicts = 0, outages = 0, owed = paid; ; owed = 0) {
    let plan: Plan | undefined;
    try {
      const recorded = conflicts + outages > 0 && (await journal?.read(from));
      if (recorded) return recorded;
      if (doubt && (await hasLanded(admission.db, doubt))) return doubt.outcomes;
      if (doubt && conflicts > 0) throw new Unknowable();
      // The same guards let a commit apply only once. A new plan could apply beside it.
      plan = doubt ?? (await planOf(how, some));
      const entries = journal ? [journal.entry(from, plan.outcomes)] : [];
      for (const name of plan.outbox) how.outbox.add(name);
      await commit(how, [...plan.mutations, ...entries], plan.preconditions, owed);
      if (contention.isUnexplained)
        admission.lease.overloaded(contention.passed(versionsOf(from, some, plan)));
      return plan.outcomes;
    } catch (error) {
      if (!(error instanceof StatusError) || error instanceof Unknowable) throw error;
      if (error.retryAfterMs !== undefined) throw doubt ? new Unknowable() : error;
      admission.lease.failed(error);
      const refused = plan && isRefusal(error);
      const lost = plan && isConflict(error);
      if (plan && hasClass(error, "contention") && !isShared(some, plan)) {
        const versions = versionsOf(from, some, plan);
        contention.refused(versions);
        lostOn.add(atomic ? [...versions.values()].join() : (versions.get(String(from)) ?? ""));
        // Nothing is recorded, so a repeat goes on from here.
        if (conflicts >= MAX_CONFLICTS && lostOn.size === 1 && !doubt) throw overloaded(error);
      }
      if (refused && doubt) throw new Unknowable();
      if (refused || (lost && ++conflicts > MAX_CONFLICTS)) {
        if (atomic || some.length === 1)
          return settle(
            how,
            from,
            some.map(() => failed(refused ? asInvalid(error) : busy())),
          );
      } else if (!lost && (!isRetryable(error) || ++outages === MAX_OUTAGES)) {
        throw error;
      }
      if (plan && !refused && !lost && !journal) [doubt, conflicts] = [plan, 0];
      // Halving closes in on the write to blame, and the others get through.
      if ((refused || lost) && !atomic) some = some.slice(0, Math.ceil(some.length / 2));
      if (lost)
        for (const write of some)
          if (write.op === "increment") how.widths.double(write.counter, clock.now());
      if (!refused)
        await clock.sleep(
          lost ? random() * Math.min(15 * conflicts, 300) : backoffMs(outages, random),
        );
    }
  }
}

/** By the writes' places in the request, since a new try may allocate other ids. */
function versionsOf(from: number, writes: Write[], { mutations }: Plan): Versions {
  const idOf = (key: Key | undefined): string => (key ? keyOrder(key) : "");
  const guards = new Map(mutations.map((each) => [idOf(keyOf(each)), each.baseVersion]));
  return new Map(
    writes.map((write, i) => [
      String(from + i),
      ("key" in write && guards.get(idOf(write.key))) || "",
    ]),
  );
}

/** Whether it writes a counter, a sequence or a claim, which other requests contend for in any database. */
function isShared(writes: Write[], { mutations }: Plan): boolean {
  return (
    writes.some(({ op }) => op === "increment") ||
    mutations.some(({ update }) => update?.key.partitionId.namespaceId === OWN_NAMESPACE)
  );
}

function planOf(
  { admission, clock, random, widths, ...how }: Committing,
  writes: Write[],
): Promise<Plan> {
  const [nowMs, chance] = [clock.now(), random()];
  const shardOf = (counter: string): number =>
    Math.floor(chance * shardsAt(widths.get(counter), nowMs));
  return planWrites({ ...how, db: admission.db, nowMs, id: randomId(random), shardOf }, writes);
}

async function commit(
  { admission }: Committing,
  mutations: Mutation[],
  preconditions: Precondition[],
  paid: number,
): Promise<void> {
  const bytes = mutations.reduce((sum, mutation) => sum + mutationBytes(mutation), 0);
  if (bytes > MAX_REQUEST_BYTES)
    throw new StatusError(
      "INVALID_ARGUMENT",
      "with their history, the writes are over the 10 MiB that a commit holds",
    );
  await admission.afford(billFor(mutations));
  admission.lease.pay({
    writes: Math.max(0, mutations.length - paid),
    bytes: paid > 0 ? 0 : bytes,
    entities: 0,
  });
  if (mutations.length > 0)
    await admission.lease.watch({ writes: mutations.length, bytes }, () =>
      commitIf(admission.db, preconditions, (transaction) =>
        admission.db.commit(mutations, transaction),
      ),
    );
}

/** Records outcomes that changed nothing, unless a repeat has got further with the same writes. */
async function settle(how: Committing, from: number, outcomes: Outcome[]): Promise<Outcome[]> {
  const { journal, admission } = how;
  if (!journal) return outcomes;
  return withRetries(how, async () => {
    const earlier = await journal.read(from);
    if (!earlier) await admission.db.commit([journal.entry(from, outcomes)]);
    return earlier ?? outcomes;
  });
}

/** Whether the caller's entities are as the commit would have left them. Others move a sequence on. */
async function hasLanded(db: Database, { mutations }: Plan): Promise<boolean> {
  const entities = mutations.flatMap(({ insert, update = insert, delete: deleted }) => {
    const key = update?.key ?? deleted;
    return key && key.partitionId.namespaceId !== OWN_NAMESPACE ? { ...update, key } : [];
  });
  const rows = await db.lookup(entities.map(({ key }) => key));
  return entities.every(({ properties }, i) =>
    properties && rows[i]
      ? sameProperties(properties, rows[i].entity.properties)
      : !properties && !rows[i],
  );
}

function asInvalid({ message }: StatusError): StatusError {
  return new StatusError("INVALID_ARGUMENT", message);
}

function overloaded({ message }: StatusError): StatusError {
  return new StatusError(
    "UNAVAILABLE",
    `Datastore takes no writes of these entities just now: ${message}`,
  );
}

function busy(): StatusError {
  return new StatusError(
    "ABORTED",
    "other writers kept changing what this write depends on; try again",
  );
}
