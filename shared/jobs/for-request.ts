import type { Context } from "hono";
import { tracedLog } from "../http/app.ts";
import { identityOf } from "../http/caller.ts";
import type { Engine } from "./engine.ts";

/** The engine with the request's caller, and a log that names its trace. */
export function forRequest<E extends Pick<Engine, "caller" | "log">>(engine: E, c: Context): E {
  return {
    ...engine,
    caller: identityOf(c.req.raw.headers) ?? engine.caller,
    log: tracedLog(engine.log, c),
  };
}
