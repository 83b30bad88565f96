import type { Entity, Key, Mutation } from "../datastore/wire/messages.ts";
import type { DatastoreRpc, Target } from "../datastore/wire/rpc.ts";
import { microsOf } from "../datastore/wire/time.ts";
import type { Engine } from "../jobs/engine.ts";
import { randomId } from "../runtime/clock.ts";
import { hasClass } from "../runtime/errors.ts";
import type { SchedulesConfig } from "../schedules/settings.ts";
import { withPausedRetries } from "./retries.ts";
import { SCRATCH, type ScratchRecord } from "./scratch-record.ts";

/** Leaves time to clean up within the minute. */
const MAX_RUN_MS = 50_000;

export type CommitReply = Awaited<ReturnType<DatastoreRpc["commit"]>>;

/** When Datastore says that a commit happened. Not every emulator does. */
export function commitMicros({ commitTime, mutationResults }: CommitReply): bigint | undefined {
  const time = commitTime ?? mutationResults[0]?.updateTime;
  return time ? microsOf(time) : undefined;
}

/** The run was interrupted, or is out of time. */
export class Stopped extends Error {}

/** One run of `doctor`: its scratch entities, and its time. */
export class Run {
  readonly engine: Engine & { config: SchedulesConfig };
  readonly id: string;
  readonly target: Target;
  readonly startedAtMs: number;
  /** Every scratch entity that may exist, by its key's name. */
  readonly written = new Map<string, ScratchRecord>();
  /** The time of the latest commit, by Datastore's clock. */
  committedAtMicros: bigint | undefined;
  /** A commit got no answer, so it may yet land in the middle of a check. */
  hasStrayWrite = false;
  readonly #signal: AbortSignal;

  constructor(engine: Engine & { config: SchedulesConfig }, signal: AbortSignal) {
    const { projectId, databaseId } = engine.db.partition("");
    this.engine = engine;
    this.id = randomId(engine.random);
    this.target = { projectId, databaseId };
    this.startedAtMs = engine.clock.now();
    this.#signal = signal;
  }

  get elapsedMs(): number {
    return this.engine.clock.now() - this.startedAtMs;
  }

  key(name: string): Key {
    return SCRATCH.key(this.engine.db, `${this.id}.${name}`);
  }

  /** An entity to write. It is noted now, since even a commit that fails may have applied. */
  entity(key: Key, text: string, job?: string): Entity {
    const record = { run: this.id, startedAtMs: this.startedAtMs, text, job };
    this.written.set(key.path[0]?.name ?? "", record);
    return { key, properties: SCRATCH.properties(key, record) };
  }

  /** Makes a call, with retries, unless the run must stop. A call that was sent is always awaited. */
  call<T>(act: () => Promise<T>): Promise<T> {
    return withPausedRetries(this.engine.clock, () => {
      if (this.#signal.aborted) throw new Stopped("the run was interrupted");
      if (this.elapsedMs > MAX_RUN_MS) throw new Stopped("the run is out of time");
      return act();
    });
  }

  /** One try. `Database.commit` makes up for some of what the checks are looking for. */
  async commitOnce(mutations: Mutation[], transaction?: Buffer): Promise<CommitReply> {
    const reply = await this.engine.db.rpc
      .commit({
        ...this.target,
        mode: "TRANSACTIONAL",
        ...(transaction ? { transaction } : { singleUseTransaction: { readWrite: {} } }),
        mutations,
      })
      .catch((error) => {
        this.hasStrayWrite ||= hasClass(error, "unavailable", "timeout", "interrupted");
        throw error;
      });
    this.committedAtMicros = commitMicros(reply) ?? this.committedAtMicros;
    return reply;
  }

  commit(mutations: Mutation[]): Promise<CommitReply> {
    return this.call(() => this.commitOnce(mutations));
  }

  put(keys: Key[], text: string): Promise<CommitReply> {
    return this.commit(keys.map((key) => ({ upsert: this.entity(key, text) })));
  }

  /** What each entity holds, undefined where there is none. */
  async read(keys: Key[]): Promise<({ text: string; version: string } | undefined)[]> {
    const rows = await this.call(() => this.engine.db.lookup(keys));
    return rows.map((row) => row && { text: SCRATCH.parse(row.entity).text, version: row.version });
  }
}
