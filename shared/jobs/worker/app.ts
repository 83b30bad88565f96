import type { Hono } from "hono";
import { createApp, errorResponse, tracedLog } from "../../http/app.ts";
import { readJson } from "../../http/request.ts";
import { validate } from "../../input/validate.ts";
import { describeError, type Log, logError } from "../../runtime/log.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Engine } from "../engine.ts";
import { taskSchema, type Worker } from "../queue/tasks.ts";
import { runTask } from "./slice.ts";

/** A function that Cloud Tasks calls. The workers differ only in their queues and their sizing. */
export function workerApp(engine: Engine, worker: Worker): Hono {
  return createApp(engine.log).on("POST", ["/", `/${worker}`], async (c) => {
    const task = validate(taskSchema, await readJson(c));
    const traced = tracedLog(engine.log, c);
    const log: Log = (severity, message, fields) =>
      traced(severity, message, { job: task.job, shard: task.shard, ...fields });
    try {
      await runTask({ ...engine, log }, task);
    } catch (error) {
      const what = "the task will be tried again";
      logError(log, what, error);
      // A 429 or a 503 would make Cloud Tasks slow the whole queue down.
      return errorResponse(new StatusError("INTERNAL", `${what}: ${describeError(error)}`));
    }
    return c.json({});
  });
}
