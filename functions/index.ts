/** What the functions framework loads. It serves the one function that `--target` names. */
import { subscribe } from "node:diagnostics_channel";
import { IncomingMessage } from "node:http";
import { http } from "@google-cloud/functions-framework";
import { getRequestListener } from "@hono/node-server";
import type { Hono } from "hono";
import { withVersion } from "../shared/doctor/version.ts";
import { errorResponse } from "../shared/http/app.ts";
import { identityOf } from "../shared/http/caller.ts";
import { isObject } from "../shared/input/json.ts";
import { jsonLog } from "../shared/runtime/log.ts";
import { messageOf, StatusError } from "../shared/runtime/status.ts";
import { FUNCTIONS } from "./catalog.ts";

// The framework parses a JSON body before any handler runs, answers a malformed one with an HTML
// page, and has no switch for that. Labelled as bytes, the body reaches our own parser untouched.
subscribe("http.server.request.start", (message) => {
  if (isObject(message) && message.request instanceof IncomingMessage) {
    message.request.headers["content-type"] = "application/octet-stream";
  }
});

for (const [name, load] of Object.entries(FUNCTIONS)) {
  let loading: Promise<Hono> | undefined;
  const build = async (): Promise<Hono> => {
    const [{ app }, { engineFromEnvironment }] = await Promise.all([
      load(),
      import("./environment.ts"),
    ]);
    return app(await engineFromEnvironment(process.env));
  };
  const respond = async (request: Request): Promise<Response> => {
    // IAM has let the caller in, but roles on the whole project let in more than the one account.
    const only = process.env.UPKEEP_ONLY_CALLER;
    if (only && identityOf(request.headers) !== only)
      return errorResponse(new StatusError("PERMISSION_DENIED", `only ${only} may call ${name}`));
    try {
      loading ??= build();
      return (await loading).fetch(request);
    } catch (error) {
      loading = undefined;
      const message = `${name} cannot start: ${messageOf(error)}`;
      jsonLog(process.env.GOOGLE_CLOUD_PROJECT)("ERROR", message);
      return errorResponse(new StatusError("INTERNAL", message));
    }
  };
  const handler = async (request: Request): Promise<Response> =>
    withVersion(name, await respond(request));
  http(name, getRequestListener(handler, { overrideGlobalObjects: false }));
}
