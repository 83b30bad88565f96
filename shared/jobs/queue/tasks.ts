import * as z from "zod";

/** The functions that run jobs. Each has a queue of its own. */
export const WORKERS = [
  "delete-worker",
  "maintenance-worker",
  "aggregate-worker",
  "write-worker",
] as const;
export type Worker = (typeof WORKERS)[number];

/** A task says only where to look, so it may be lost, repeated or late. */
export const taskSchema = z.object({
  job: z.string().regex(/^[a-z0-9]{1,64}$/),
  shard: z.int(),
  step: z.int(),
});
export type Task = z.infer<typeof taskSchema>;

export interface TaskQueue {
  /** Resolves once a task called `name` exists or has existed. */
  enqueue(worker: Worker, name: string, body: object, atMs?: number): Promise<void>;
}
