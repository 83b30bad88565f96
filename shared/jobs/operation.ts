/** What the engine asks of a kind of job. An operation knows nothing of tasks or checkpoints. */

import type * as z from "zod";
import type { Change, Failure } from "../changes/change.ts";
import type { Writes } from "../changes/rules/apply.ts";
import type { RuleContext } from "../changes/rules/rule.ts";
import type { Database } from "../datastore/calls/database.ts";
import type { Index } from "../datastore/calls/index-yaml.ts";
import type { Key, Mutation } from "../datastore/wire/messages.ts";
import type { Subject } from "../mistakes/subject.ts";
import type { Clock } from "../runtime/clock.ts";
import type { Page, Segment, Source, Taken } from "../selection/sources/source.ts";
import type { Worker } from "./queue/tasks.ts";
import type { Findings } from "./records/findings.ts";
import type { Warning } from "./records/warnings.ts";

/** What to do about a page. */
export interface Decision {
  changes: Change[];
  failures: Failure[];
  skipped: number;
  /** Those of the skipped entities whose descendants the job must leave too. */
  leftOut?: Key[];
  /** Entities that count as changed, though only Upkeep's own records show it. */
  counted?: number;
  /** What the shard has left afterwards. */
  rest: Segment[];
  /** Upkeep's own records, for the same commit. A dry run writes them too. */
  records?: Mutation[];
  findings?: Findings[];
  /** Entities that were counted as failed, and now are not. */
  recovered?: number;
  /** How the kinds' rules bind the changes, if not as they bind any job's. */
  rules?: Partial<
    Pick<RuleContext, "origin" | "restricting" | "gone" | "keepManaged" | "isComing">
  >;
  /** From an operation that has taken its own changes through the rules. */
  writes?: Writes;
  /** Set by `afterRules`. */
  settle?: Settle;
  /** Is told the version that each mutation left, if the commit applies and its reply arrives. */
  committed?(versions: Map<Mutation, string>): void;
}

/**
 * Is given a decision in which the changes that the rules refused have become failures, and the
 * entities as the rules leave them. It may not alter `changes`.
 */
export type Settle = (decision: Decision, written: Change[]) => Decision | Promise<Decision>;

/** The same decision, with a last step for whatever depends on which of its changes are made. */
export function afterRules(decision: Decision, settle: Settle): Decision {
  const { settle: first } = decision;
  if (!first) return { ...decision, settle };
  return {
    ...decision,
    settle: async (made, written) => settle(await first(made, written), written),
  };
}

/**
 * May be asked about an entity many times. Only one answer is ever committed. `name` is the page's
 * alone, for any records that it stores; a job's names share a prefix, and a shard's rise.
 */
export type Decide = (taken: Taken, name: string) => Decision | Promise<Decision>;

/** Thrown by `decide` to be asked again about only the first `size` entities. */
export class Overfull extends Error {
  readonly size: number;

  constructor(size: number) {
    super("the page is too big");
    this.size = size;
  }
}

export interface Turn {
  /** The job that had it last, and whether that has yet to let go of it. */
  latest?: { job: string; busy: boolean };
  /** Gives the work to a new job, or to the busy one. It fails its commit if the turn has changed. */
  give(job: string): Mutation;
}

export interface Work extends Pick<Source, "open" | "estimate"> {
  read(db: Database, segments: Segment[], limit: number): Promise<Page & { decide: Decide }>;
  /** What is left once every shard of a pass has finished. Passes count from 0. */
  after?(pass: number, findings: Findings, nextName: string): Segment[];
  /** Where a segment's rows are, if that may be another database or time than `db`. */
  databaseOf?(segment: Segment, db: Database): Database;
  /** Whether these must be done one after another, and so by one shard. */
  inOrder?(segments: Segment[]): boolean;
  /** For work that only one job at a time may do. */
  turn?(db: Database): Promise<Turn>;
  /** For work that deletes along a time: the time before which it left nothing, once it is done. */
  reachedMs?(findings: Findings): number | undefined;
  /** What an estimate warns of. A caller waits for it, so it reads little. */
  preview?(db: Database, segments: Segment[]): Promise<Warning[]>;
  /** What to check for mistakes before the job starts. `found` says that its estimate is above 0. */
  subjects?(found: boolean): Subject[];
  /** Outranks the spec's. */
  maxShards?: number;
  /** Failures come from the user's code, so many of them mean that it is broken. */
  stopsWhenMostFail?: boolean;
  /** An entity whose commit fails stops the job, since no retry could make up for passing it over. */
  passesNoneOver?: boolean;
}

export interface JobContext {
  db: Database;
  clock: Clock;
  indexes: Index[];
  job: string;
  /** How many times all its shards have finished and it has gone on. */
  pass: number;
  /** `cron` started it, as it does again and again. */
  routine: boolean;
  /** Relative times are measured from here, so they hold still while the job runs. */
  startedAtMs: number;
  /** When the job was stored, by Datastore's own clock, where that is known. */
  storedAtMicros?: bigint;
  /** For a schedule's run: what `reachedMs` said of an earlier one. */
  resumeFromMs?: number;
  /** For a retry: the jobs before it, the latest last. */
  retryOf: string[];
  /** Once it returns, no page that a job of these types had already read can be committed. */
  interrupt(types: string[]): Promise<void>;
}

/** A job's context with the settings that its operation uses. */
export type Configured<Config> = JobContext & { config: Config };

export interface Operation<Context = JobContext> {
  worker: Worker;
  schema: z.ZodObject;
  /** Only another job's route starts it. */
  internal?: boolean;
  /** Why its jobs cannot be retried, if so. */
  noRetry?: string;
  /** A caller's spec in the spelling that is stored, and that `prepare` takes. */
  normalize?(spec: Record<string, unknown>, db: Database): Record<string, unknown>;
  /** Throws a 400 if the spec is not one of this operation's. */
  prepare(spec: unknown, context: Context): Work;
  /** What the job's findings say to a caller. */
  report?(findings: Findings, spec: unknown): Record<string, unknown> | undefined;
}

export type Operations = Record<string, Operation>;

/** The most writes in one commit, and so the most that one entity may cause. */
export const MAX_COMMIT_WRITES = 5000;

/** The work of deciding on what a source reads. */
export function workOn(source: Source, decide: Decide): Work {
  return {
    open: source.open,
    estimate: source.estimate,
    read: async (db, segments, limit) => ({ ...(await source.read(db, segments, limit)), decide }),
  };
}

/** The same work, checked for mistakes in one selection. */
export function about(subject: Subject, work: Work): Work {
  return { ...work, subjects: (found) => [{ found, ...subject }] };
}

/** The same work, with each page's `decide` wrapped. */
export function deciding(work: Work, wrap: (decide: Decide) => Decide): Work {
  return {
    ...work,
    async read(db, segments, limit) {
      const page = await work.read(db, segments, limit);
      return { ...page, decide: wrap(page.decide) };
    },
  };
}

/** The decision in which whatever was neither changed nor failed is skipped. */
export function decided(
  { keys, rest }: Taken,
  changes: Change[],
  failures: Failure[] = [],
): Decision {
  return { changes, failures, skipped: keys.length - changes.length - failures.length, rest };
}
