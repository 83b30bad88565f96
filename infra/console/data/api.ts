/** Calls to the public API, at the page's own address. */
import { functionFor } from "../../../shared/http/routes.ts";
import type { JobView } from "../../../shared/jobs/view/schema.ts";

const TIMEOUT_MS = 60_000;

/** A path in which every `${}` is one escaped part. */
export function path(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

export function get<T>(route: string): Promise<T> {
  return call(route, {});
}

export function send<T>(
  method: "POST" | "PATCH",
  route: string,
  body: object = {},
  key: string = crypto.randomUUID(),
): Promise<T> {
  const headers = { "Content-Type": "application/json", "Idempotency-Key": key };
  const init = { method, headers, body: JSON.stringify(body) };
  // With its key, a request whose answer was lost is safe to repeat.
  return call<T>(route, init).catch((error) =>
    error instanceof Unreachable ? call<T>(route, init) : Promise.reject(error),
  );
}

/** A POST that changes nothing, and so needs no key. */
export function read<T>(route: string, body: object): Promise<T> {
  const headers = { "Content-Type": "application/json" };
  return call(route, { method: "POST", headers, body: JSON.stringify(body) });
}

/** Starts a job by any route that does so, and goes to its page. */
export async function startJob(route: string, body: object = {}, key?: string): Promise<void> {
  location.hash = path`/jobs/${(await send<JobView>("POST", route, body, key)).id}`;
}

class Unreachable extends Error {}

async function call<T>(route: string, init: RequestInit): Promise<T> {
  const response = await fetch(route, { ...init, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(
    () => Promise.reject(new Unreachable("Upkeep cannot be reached. Is it still running?")),
  );
  const body = await response.json().catch(() => undefined);
  if (response.ok && body) return body;
  const refused = response.status === 401 || response.status === 403;
  const name = functionFor(route);
  // A proxy to the `jobs` function serves this page, but reaches no other function.
  if (response.status === 404 && name === "entities")
    throw new Error(
      "The entities function is not at this address. Run upkeep console, which calls it as you.",
    );
  throw new Error(
    body?.error?.message ??
      (refused
        ? `You may not call the ${name} function. It takes roles/run.invoker.`
        : `The server answered ${response.status}, and not as Upkeep does.`),
  );
}
