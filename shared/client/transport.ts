import { randomUUID } from "node:crypto";
import * as z from "zod";
import { functionFor } from "../http/routes.ts";
import { systemClock } from "../runtime/clock.ts";
import { withRetries } from "../runtime/retry.ts";
import { messageOf, StatusError, statusNamed } from "../runtime/status.ts";

export interface ClientOptions {
  /** Where the functions are served. Deployed, each has its own host: put `{function}` in place of its name. */
  url: string;
  /** Replaces the global `fetch`, for instance to add credentials. */
  fetch?: (request: Request) => Response | Promise<Response>;
}

export const errorSchema = z.object({
  error: z.object({ code: z.number(), status: z.string(), message: z.string() }),
});

/** Calls to the functions. Every POST has an idempotency key, so any can be repeated when its answer is lost. */
export class Transport {
  readonly #url: string;
  readonly #fetch: NonNullable<ClientOptions["fetch"]>;

  constructor(options: ClientOptions) {
    this.#url = options.url.replace(/\/+$/, "");
    this.#fetch = options.fetch ?? fetch;
  }

  call<T>(
    schema: z.ZodType<T>,
    method: string,
    path: string,
    body?: object,
    idempotencyKey: string = randomUUID(),
  ): Promise<T> {
    const headers: Record<string, string> = body ? { "Content-Type": "application/json" } : {};
    if (method === "POST") headers["Idempotency-Key"] = idempotencyKey;
    const init = { method, headers, body: body && JSON.stringify(body) };
    const base = this.#url.replace("{function}", functionFor(path));
    return withRetries({ clock: systemClock, random: Math.random }, async () => {
      const { response, text } = await this.#send(new Request(base + path, init));
      const json = parseOrUndefined(text);
      const answer = schema.safeParse(json);
      if (answer.success) return answer.data;
      throw refusalOf(base, response, json);
    });
  }

  /** The headers of the function that serves `path`, from a request that makes it do nothing. */
  headersOf(path: string): Promise<Headers> {
    const base = this.#url.replace("{function}", functionFor(path));
    return withRetries({ clock: systemClock, random: Math.random }, async () => {
      const { response, text } = await this.#send(new Request(base + path, { method: "OPTIONS" }));
      const refusal = refusalOf(base, response, parseOrUndefined(text));
      // No route takes OPTIONS, and only a function that has started says so in Upkeep's form.
      if (refusal.status !== "NOT_FOUND") throw refusal;
      return response.headers;
    });
  }

  async #send(request: Request): Promise<{ response: Response; text: string }> {
    try {
      const response = await this.#fetch(request);
      return { response, text: await response.text() };
    } catch (error) {
      if (error instanceof StatusError) throw error;
      const cause = error instanceof Error && error.cause ? error.cause : error;
      throw new StatusError(
        "UNAVAILABLE",
        `cannot reach ${new URL(request.url).origin}: ${messageOf(cause)}`,
      );
    }
  }
}

function refusalOf(base: string, { status, headers }: Response, json: unknown): StatusError {
  const error = errorSchema.safeParse(json).data?.error;
  const retryAfterMs = 1000 * Number(headers.get("Retry-After")) || undefined;
  if (error) return new StatusError(statusNamed(error.status), error.message, retryAfterMs);
  if (status === 401 || status === 403)
    return new StatusError(
      "PERMISSION_DENIED",
      `${base} refused the caller, who needs roles/run.invoker on that function`,
    );
  return new StatusError(
    status === 429 || status > 500 ? "UNAVAILABLE" : "UNKNOWN",
    `${base} answered ${status}, and not as Upkeep does`,
  );
}

function parseOrUndefined(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
