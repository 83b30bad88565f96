import { type Context, Hono } from "hono";
import { show } from "../input/json.ts";
import { DatastoreError, isConflict } from "../runtime/errors.ts";
import { describeError, type Log, logError } from "../runtime/log.ts";
import { StatusError } from "../runtime/status.ts";
import { checkNotFromPage } from "./caller.ts";

/** An error in the form of Google's APIs. */
export function errorResponse({
  httpCode: code,
  status,
  message,
  retryAfterMs = 0,
}: StatusError): Response {
  const headers =
    code === 429
      ? { "Retry-After": String(Math.max(1, Math.ceil(retryAfterMs / 1000))) }
      : undefined;
  return Response.json({ error: { code, status, message } }, { status: code, headers });
}

/** The log, with the request's trace on each line. */
export function tracedLog(log: Log, { req }: Context): Log {
  const [trace] =
    /[0-9a-f]{32}/.exec(req.header("X-Cloud-Trace-Context") ?? req.header("traceparent") ?? "") ??
    [];
  return trace ? (severity, message, fields) => log(severity, message, { ...fields, trace }) : log;
}

/**
 * An app without routes, whose every error is in that form. A caller's own mistake is logged only
 * if the app is `unattended`, so that nobody reads its answers.
 */
export function createApp(log: Log, { unattended = false } = {}): Hono {
  const app = new Hono();
  app.notFound(({ req }: Context) => errorResponse(noRoute(req.method, req.path)));
  app.use((c, next) => {
    checkNotFromPage(c.req.raw);
    return next();
  });
  app.onError((error, c) => {
    const answer =
      error instanceof StatusError ? error : new StatusError("INTERNAL", describeError(error));
    const isOurs =
      answer.httpCode >= 500 || (error instanceof DatastoreError && !isConflict(error));
    if (unattended || isOurs)
      logError(tracedLog(log, c), `${c.req.method} ${c.req.routePath} failed`, error);
    return errorResponse(answer);
  });
  return app;
}

export function noRoute(method: string, path: string): StatusError {
  return new StatusError("NOT_FOUND", `there is no route ${method} ${show(path)}`);
}
