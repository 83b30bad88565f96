import * as z from "zod";
import type { DoctorReport, DoctorRequest } from "../doctor/report.ts";
import { type KindList, kindListSchema } from "../entities/reads/view-schema.ts";
import {
  type Estimate,
  estimateSchema,
  type FailureView,
  failuresSchema,
  type JobView,
  jobsSchema,
  jobViewSchema,
} from "../jobs/view/schema.ts";
import { type MigrationView, migrationsViewSchema } from "../migrations/view-schema.ts";
import type { JobSpec } from "../operations/job-spec.ts";
import {
  type Run,
  runSchema,
  type ScheduleView,
  schedulesViewSchema,
} from "../schedules/view-schema.ts";
import {
  type KeyList,
  keyListSchema,
  type StoreKeysRequest,
} from "../selection/sources/key-list-schema.ts";
import { type Decision, decisionSchema, type TakeRequest } from "../throttle/accounts/settings.ts";
import {
  type ThrottleChange,
  type ThrottleView,
  throttleViewSchema,
} from "../throttle/budget/control-schema.ts";
import {
  type AggregateQuery,
  type AggregateView,
  aggregateViewSchema,
} from "../totals/aggregates/query/view-schema.ts";
import { counterViewSchema } from "../totals/counters/view-schema.ts";
import { runDoctor } from "./doctor.ts";
import { EntitiesClient } from "./entities.ts";
import { type ClientOptions, Transport } from "./transport.ts";

export interface Paging {
  limit?: number;
  cursor?: string;
}

/** Upkeep's HTTP API. A refusal rejects with a StatusError. */
export class UpkeepClient {
  readonly entities: EntitiesClient;
  readonly #transport: Transport;

  constructor(options: ClientOptions) {
    this.#transport = new Transport(options);
    this.entities = new EntitiesClient(this.#transport);
  }

  startJob(spec: JobSpec): Promise<JobView> {
    return this.#transport.call(jobViewSchema, "POST", "/jobs", spec);
  }

  /** Checks a spec and counts what it would scan, without starting it. */
  estimateJob(spec: JobSpec): Promise<Estimate> {
    return this.#transport.call(estimateSchema, "POST", "/jobs:estimate", spec);
  }

  /** Stores up to 10,000 keys. A delete takes many of the answers as its `keyLists`. */
  storeKeys(request: StoreKeysRequest): Promise<KeyList> {
    return this.#transport.call(keyListSchema, "POST", "/jobs:storeKeys", request);
  }

  /** Both answer with a new job. */
  undoJob(
    id: string,
    options: { rate?: number; maxShards?: number; dryRun?: boolean } = {},
  ): Promise<JobView> {
    return this.#transport.call(jobViewSchema, "POST", `${jobPath(id)}:undo`, options);
  }

  retryJob(id: string, options: { rest?: boolean; maxEntities?: number } = {}): Promise<JobView> {
    return this.#transport.call(jobViewSchema, "POST", `${jobPath(id)}:retry`, options);
  }

  getJob(id: string): Promise<JobView> {
    return this.#transport.call(jobViewSchema, "GET", jobPath(id));
  }

  /** Newest first. */
  listJobs(paging: Paging = {}): Promise<{ jobs: JobView[]; cursor?: string }> {
    return this.#transport.call(jobsSchema, "GET", `/jobs${queryString(paging)}`);
  }

  listFailures(
    id: string,
    paging: Paging = {},
  ): Promise<{ failures: FailureView[]; cursor?: string }> {
    return this.#transport.call(
      failuresSchema,
      "GET",
      `${jobPath(id)}/failures${queryString(paging)}`,
    );
  }

  controlJob(id: string, control: "pause" | "resume" | "cancel"): Promise<JobView> {
    return this.#transport.call(jobViewSchema, "POST", `${jobPath(id)}:${control}`, {});
  }

  /** Null leaves the job to the budget alone. */
  changeJobRate(id: string, rate: number | null): Promise<JobView> {
    return this.#transport.call(jobViewSchema, "PATCH", jobPath(id), { rate });
  }

  listKinds(namespace?: string): Promise<KindList> {
    return this.#transport.call(kindListSchema, "GET", `/kinds${queryString({ namespace })}`);
  }

  async listSchedules(): Promise<ScheduleView[]> {
    return (await this.#transport.call(schedulesViewSchema, "GET", "/schedules")).schedules;
  }

  runSchedule(name: string): Promise<Run> {
    return this.#transport.call(
      runSchema,
      "POST",
      `/schedules/${encodeURIComponent(name)}:run`,
      {},
    );
  }

  async listMigrations(): Promise<MigrationView[]> {
    return (await this.#transport.call(migrationsViewSchema, "GET", "/migrations")).migrations;
  }

  /** Starts what is pending. The run goes on without the caller. */
  async runMigrations(): Promise<MigrationView[]> {
    return (await this.#transport.call(migrationsViewSchema, "POST", "/migrations:run", {}))
      .migrations;
  }

  async markMigrationDone(name: string): Promise<MigrationView[]> {
    const path = `/migrations/${encodeURIComponent(name)}:markDone`;
    return (await this.#transport.call(migrationsViewSchema, "POST", path, {})).migrations;
  }

  getThrottle(): Promise<ThrottleView> {
    return this.#transport.call(throttleViewSchema, "GET", "/throttle");
  }

  changeThrottle(change: ThrottleChange): Promise<ThrottleView> {
    return this.#transport.call(throttleViewSchema, "PATCH", "/throttle", change);
  }

  /** Checks the database and the deployment, in up to a minute. A failed check is not an error. */
  doctor(request: DoctorRequest = {}): Promise<DoctorReport> {
    return runDoctor(this.#transport, request);
  }

  /** A refusal is an answer, not an error. */
  take(limit: string, request: TakeRequest): Promise<Decision> {
    return this.#transport.call(
      decisionSchema,
      "POST",
      `/limits/${encodeURIComponent(limit)}:take`,
      request,
    );
  }

  getAggregate(
    name: string,
    { group = {}, ...query }: AggregateQuery = {},
  ): Promise<AggregateView> {
    const filters = Object.entries(group).map(([field, value]) => [
      `group.${field}`,
      JSON.stringify(value),
    ]);
    return this.#transport.call(
      aggregateViewSchema,
      "GET",
      `/aggregates/${encodeURIComponent(name)}${queryString({ ...query, ...Object.fromEntries(filters) })}`,
    );
  }

  async increment(counter: string, by: number | bigint = 1): Promise<void> {
    const body = { by: typeof by === "bigint" ? { $int: String(by) } : by };
    await this.#transport.call(
      z.strictObject({}),
      "POST",
      `/counters/${encodeURIComponent(counter)}:increment`,
      body,
    );
  }

  async getCounter(name: string): Promise<{ value: bigint; shards: number }> {
    const { value, shards } = await this.#transport.call(
      counterViewSchema,
      "GET",
      `/counters/${encodeURIComponent(name)}`,
    );
    return { value: BigInt(typeof value === "number" ? value : value.$int), shards };
  }
}

function jobPath(id: string): string {
  return `/jobs/${encodeURIComponent(id)}`;
}

function queryString(parameters: object): string {
  const given = Object.entries(parameters).flatMap(([name, value]): [string, string][] =>
    value === undefined ? [] : [[name, String(value)]],
  );
  return given.length > 0 ? `?${new URLSearchParams(given)}` : "";
}
