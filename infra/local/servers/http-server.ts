import { once } from "node:events";
import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { errorResponse } from "../../../shared/http/app.ts";
import { show } from "../../../shared/input/json.ts";
import { StatusError } from "../../../shared/runtime/status.ts";
import { isLoopback, type Listener, LOOPBACK, portInUse } from "./loopback.ts";
import type { Handler } from "./router.ts";

/** Serves `handler` to programs on this machine, and not to web pages that the user has open. */
export async function serveHttp(handler: Handler, port: number): Promise<Listener> {
  const guarded: Handler = (request) => refusal(request) ?? handler(request);
  const server = createServer(getRequestListener(guarded, { overrideGlobalObjects: false }));
  await once(server.listen(port, LOOPBACK), "listening").catch((error: NodeJS.ErrnoException) => {
    throw error.code === "EADDRINUSE" ? portInUse(port) : error;
  });
  const address = server.address();
  return {
    host: `${LOOPBACK}:${typeof address === "object" ? address?.port : port}`,
    async close() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

/** Any page can send a request here, and can read the answer if it points its own name at 127.0.0.1. */
function refusal(request: Request): Response | undefined {
  const { hostname, origin: own } = new URL(request.url);
  const origin = request.headers.get("Origin") ?? own;
  if (isLoopback(hostname) && origin === own) return undefined;
  const foreign = isLoopback(hostname) ? `Origin ${show(origin)}` : `Host ${show(hostname)}`;
  return errorResponse(
    new StatusError("PERMISSION_DENIED", `the ${foreign} is not this server's own`),
  );
}
