import { once } from "node:events";
import type { Command } from "commander";
import { errorResponse, noRoute } from "../../../shared/http/app.ts";
import { checkNotFromPage } from "../../../shared/http/caller.ts";
import { functionFor } from "../../../shared/http/routes.ts";
import { messageOf, StatusError } from "../../../shared/runtime/status.ts";
import { serveHttp } from "../../local/servers/http-server.ts";
import type { Handler } from "../../local/servers/router.ts";
import { port } from "../options/flags.ts";
import { type Target, type TargetOptions, withTarget, withTargetFlags } from "../options/target.ts";
import { note, print } from "../terminal/output.ts";

/** The console has no use for the others, so they are not lent the user's identity. */
const RELAYED = ["jobs", "totals"];
/** It only looks at entities, so the routes that write them are not passed on. */
const READS = /^(POST \/entities:(lookup|query|count)|GET \/entities\/kinds\/[^/]+)$/;
const SENT = ["Content-Type", "Idempotency-Key", "If-None-Match"];
/** `fetch` has undone what these describe. */
const DROPPED = ["Content-Encoding", "Content-Length", "Transfer-Encoding"];

export function addConsoleCommand(program: Command): void {
  const command = program
    .command("console")
    .description("open the console in a browser, and pass its requests on as you")
    .option("--port <port>", "to serve it on (default: any free one)", port)
    .option("--no-open", "only print its address");
  withTargetFlags(command).action((options: TargetOptions & { port?: number; open: boolean }) =>
    withTarget(options, async (target) => {
      // A wrong address or a missing role is better told here than in the page.
      await target.client.getThrottle();
      const server = await serveHttp(relayTo(target), options.port ?? 0);
      const url = `http://${server.host}/console`;
      print(options, { url }, () => [`The console is at ${url}, until you press Ctrl-C.`]);
      if (target.sweep)
        note(`Jobs that it starts run here. To go on later: upkeep jobs resume ID${target.flags}`);
      if (options.open && process.stdout.isTTY) await (await import("open")).default(url);
      await Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
      await server.close();
    }),
  );
}

/** Any function's route at one address, as a page needs it. */
export function relayTo({ url, send }: Pick<Target, "url" | "send">): Handler {
  return async (request) => {
    const { method } = request;
    const { pathname, search } = new URL(request.url);
    try {
      checkNotFromPage(request);
      const name = functionFor(pathname);
      if (!RELAYED.includes(name) && !READS.test(`${method} ${pathname}`))
        throw noRoute(method, pathname);
      if (["/", "/console/"].includes(pathname))
        return Response.redirect(new URL("/console", request.url), 302);
      const answer = await send(
        new Request(url.replace(/\/+$/, "").replace("{function}", name) + pathname + search, {
          method,
          headers: [...request.headers].filter(([header]) => isAmong(SENT, header)),
          body: request.body && (await request.arrayBuffer()),
        }),
      );
      const headers = [...answer.headers].filter(([header]) => !isAmong(DROPPED, header));
      return new Response(answer.body, { status: answer.status, headers });
    } catch (error) {
      return errorResponse(
        error instanceof StatusError ? error : new StatusError("UNAVAILABLE", messageOf(error)),
      );
    }
  };
}

function isAmong(names: string[], header: string): boolean {
  return names.some((name) => name.toLowerCase() === header);
}
