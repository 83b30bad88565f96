/**
 * How each function is deployed. An instance has one vCPU, and a new project's quota is 20 vCPU and
 * 40 GiB: Cloud Run refuses a service whose instances could together exceed either.
 */
import type { DeploySettings, FunctionName } from "../../../shared/config/deploy.ts";

export const RUNTIME = "nodejs24";

export interface Sizing {
  /** `engine` may enqueue tasks. `totals` may only use the database. */
  account: "engine" | "totals";
  /** The only account that may call it. Without one, that is for the project's owners to grant. */
  caller?: "tasks" | "scheduler";
  timeoutSeconds: number;
  memory: string;
  nodeOptions?: string;
  concurrency: number;
  maxInstances: number;
}

/** A slice takes 30 seconds and its last page. Four pages of large entities fit in the memory. */
const WORKER: Sizing = {
  account: "engine",
  caller: "tasks",
  timeoutSeconds: 300,
  memory: "1Gi",
  // Left to itself, V8 holds on to twice the memory, and is no faster.
  nodeOptions: "--max-old-space-size=512 --max-semi-space-size=16",
  concurrency: 4,
  maxInstances: 20,
};

export const DEPLOYED: Record<FunctionName, Sizing> = {
  "delete-worker": WORKER,
  "maintenance-worker": WORKER,
  "aggregate-worker": WORKER,
  "write-worker": WORKER,
  cron: {
    account: "engine",
    caller: "scheduler",
    timeoutSeconds: 180,
    memory: "512Mi",
    concurrency: 20,
    maxInstances: 2,
  },
  jobs: {
    account: "engine",
    timeoutSeconds: 120,
    memory: "512Mi",
    concurrency: 40,
    maxInstances: 4,
  },
  // A request may be 10 MiB, and many times that once it is parsed.
  entities: {
    account: "engine",
    timeoutSeconds: 120,
    memory: "2Gi",
    concurrency: 16,
    maxInstances: 20,
  },
  // Requests that reach one instance share a commit, so few and busy instances are best.
  totals: {
    account: "totals",
    timeoutSeconds: 60,
    memory: "512Mi",
    concurrency: 200,
    maxInstances: 10,
  },
  limits: {
    account: "totals",
    timeoutSeconds: 30,
    memory: "512Mi",
    concurrency: 200,
    maxInstances: 10,
  },
};

export function sizingOf(name: FunctionName, { maxInstances }: DeploySettings): Sizing {
  const chosen = typeof maxInstances === "number" ? maxInstances : maxInstances?.[name];
  return { ...DEPLOYED[name], maxInstances: chosen ?? DEPLOYED[name].maxInstances };
}
