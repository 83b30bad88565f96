import { deliver } from "../../changes/outbox.ts";
import { type KindsConfig, kindSettings, recordsEach } from "../../changes/settings.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { entityBytes } from "../../datastore/wire/size.ts";
import { IdempotencyToken } from "../../http/receipts.ts";
import type { Engine } from "../../jobs/engine.ts";
import { randomId } from "../../runtime/clock.ts";
import { logError } from "../../runtime/log.ts";
import { Mutex } from "../../runtime/mutex.ts";
import { type Timing, withRetries } from "../../runtime/retry.ts";
import { StatusError } from "../../runtime/status.ts";
import { sum } from "../../throttle/budget/shares.ts";
import { Admission, type Load } from "../../throttle/lease/admission.ts";
import { Contention } from "../../throttle/lease/contention.ts";
import { Widths } from "../../totals/counters/width.ts";
import { type Committing, commitSome } from "./committer.ts";
import { Journal } from "./journal.ts";
import { failed, type Outcome, resultOf } from "./outcome.ts";
import { parseWrite, type Write, type WriteRequest } from "./request.ts";
import type { WriteResult } from "./result-schema.ts";

const WRITES_A_COMMIT = 500;
const BYTES_A_COMMIT = 4 * 2 ** 20;
/** Within a function's usual time-out. */
const MAX_RUN_MS = 50_000;

type WriteServices = Timing & Pick<Engine, "db" | "budget" | "config" | "indexes" | "log">;

/** Applies the writes that a caller is waiting for, in order, a commit at a time. */
export class Writer {
  readonly #services: WriteServices;
  readonly #admission: Admission;
  readonly #widths = new Widths();
  /** Commits that take numbers from a sequence would only conflict with each other. */
  readonly #numbering = new Mutex();

  constructor(services: WriteServices) {
    this.#services = services;
    this.#admission = new Admission(services.budget, services.db);
  }

  /** With a `token` it throws if it is cut short, since a repeat goes on. Without, the rest fail. */
  async write(request: WriteRequest, token?: IdempotencyToken): Promise<WriteResult[]> {
    const { db, config, indexes, clock, random } = this.#services;
    const { namespace = "", atomic, keepManaged } = request;
    const writes = request.writes.map((write) =>
      parseWrite(write, db.partition(namespace), config),
    );
    // Reading again does not show whether an increment was applied, so that needs a journal too.
    const own =
      token ??
      (writes.some(({ op }) => op === "increment")
        ? new IdempotencyToken(this.#services, randomId(random), "")
        : undefined);
    const journal = own && new Journal(this.#admission.db, own);
    const how = {
      clock,
      random,
      config,
      indexes,
      outbox: new Set<string>(),
      admission: this.#admission,
      widths: this.#widths,
      contention: new Contention(),
      journal,
      atomic,
      keepManaged,
    };

    const outcomes: Outcome[] = [];
    while (token && outcomes.length < writes.length) {
      const earlier = await withRetries(how, async () => journal?.read(outcomes.length));
      if (!earlier) break;
      outcomes.push(...earlier);
    }
    try {
      await this.#run(how, writes, outcomes);
    } catch (error) {
      if (token || outcomes.length === 0 || !(error instanceof StatusError)) throw error;
      outcomes.push(...writes.slice(outcomes.length).map(() => failed(error)));
    } finally {
      await this.#deliver([...how.outbox]);
    }
    await this.#fetchGotten(writes, outcomes);
    return writes.flatMap((write, i) => (outcomes[i] ? resultOf(write, outcomes[i]) : []));
  }

  async #run(how: Committing, writes: Write[], outcomes: Outcome[]): Promise<void> {
    const { clock, config, admission, atomic = false } = how;
    if (outcomes.length === writes.length) return;
    const endMs = clock.now() + MAX_RUN_MS;
    const loads = writes.map((write) => loadOf(config, write));
    const weight = (from: number, to?: number): number =>
      sum(loads.slice(from, to).map((load) => load.writes));
    await admission.enter(weight(outcomes.length), atomic);
    try {
      for (let most = WRITES_A_COMMIT; outcomes.length < writes.length; ) {
        if (clock.now() > endMs)
          throw new StatusError(
            "RESOURCE_EXHAUSTED",
            "the budget did not reach to the end of the request",
            1000,
          );
        const from = outcomes.length;
        const count = await admission.admit(
          atomic ? loads : oneCommitOf(loads.slice(from, from + most)),
          atomic,
        );
        const some = writes.slice(from, from + count);
        const commit = (): Promise<Outcome[]> =>
          commitSome(how, from, some, weight(from, from + count));
        const numbered = some.some(
          (write) => "key" in write && kindSettings(config, kindOf(write.key)).sequence,
        );
        const done = await (numbered ? this.#numbering.run(commit) : commit());
        outcomes.push(...done);
        admission.done(weight(from, outcomes.length));
        most = Math.min(WRITES_A_COMMIT, done.length < count ? done.length : 2 * most);
      }
    } finally {
      admission.done(weight(outcomes.length));
    }
  }

  /** The writes have been made, so a failure here is not the caller's. `cron` delivers what is left. */
  async #deliver(outbox: string[]): Promise<void> {
    const { config, log } = this.#services;
    const { db, lease } = this.#admission;
    if (!config.onChange || outbox.length === 0) return;
    try {
      const deletes = await deliver(db, config.onChange, outbox);
      lease.pay({ writes: deletes.length, bytes: 0, entities: 0 });
      if (deletes.length > 0) await db.commit(deletes);
    } catch (error) {
      logError(log, "cron is left to call onChange", error);
    }
  }

  /** A journal does not hold the entities that `getOrCreate` answers with. */
  async #fetchGotten(writes: Write[], outcomes: Outcome[]): Promise<void> {
    const lacking = writes.flatMap((write, i) => {
      const outcome = outcomes[i];
      return write.op === "getOrCreate" && outcome && !outcome.error && !outcome.properties
        ? { key: write.key, outcome }
        : [];
    });
    const rows = await withRetries(this.#services, () =>
      this.#services.db.lookup(lacking.map(({ key }) => key)),
    );
    for (const [i, { outcome }] of lacking.entries())
      outcome.properties = rows[i]?.entity.properties;
  }
}

/** A guess, made before anything is read. What the commit holds beyond it is paid for then. */
function loadOf(config: KindsConfig, write: Write): Load {
  const records = "key" in write ? recordsEach(kindSettings(config, kindOf(write.key))) : 0;
  return { writes: 1 + records, bytes: "properties" in write ? entityBytes(write) : 0 };
}

function oneCommitOf(loads: Load[]): Load[] {
  let total = 0;
  return loads.filter(({ bytes }, i) => {
    total += bytes;
    return i === 0 || total <= BYTES_A_COMMIT;
  });
}
