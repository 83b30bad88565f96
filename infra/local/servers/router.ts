import { FUNCTIONS } from "../../../functions/catalog.ts";
import type { Services } from "../../../shared/config/services.ts";
import { withVersion } from "../../../shared/doctor/version.ts";
import { errorResponse, noRoute } from "../../../shared/http/app.ts";
import { functionFor } from "../../../shared/http/routes.ts";

export type Handler = (request: Request) => Response | Promise<Response>;

/** Every function behind one handler, told apart by the first segment of the path. */
export async function allFunctions(engine: Services): Promise<Handler> {
  const handlers = new Map<string, Handler>();
  for (const [name, load] of Object.entries(FUNCTIONS))
    handlers.set(name, (await load()).app(engine).fetch);
  return async (request) => {
    const { pathname } = new URL(request.url);
    const name = functionFor(pathname);
    const handler = handlers.get(name);
    if (!handler) return errorResponse(noRoute(request.method, pathname));
    return withVersion(name, await handler(request));
  };
}
