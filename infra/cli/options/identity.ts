/** The identity token with which the CLI calls deployed functions. */
import { invalid, messageOf, StatusError } from "../../../shared/runtime/status.ts";
import { gcloud } from "../../deploy/project/gcloud.ts";

/** A token lasts an hour, and gcloud may have had it for most of that. */
const TOKEN_TRUSTED_MS = 3 * 60_000;
const LOOPBACK_NAMES = ["127.0.0.1", "localhost", "[::1]"];

/**
 * A `fetch` that adds a token. One in UPKEEP_TOKEN goes to the URL that the user named, but never in the
 * clear over a network. Otherwise Cloud Run, and no other host, gets that of whoever gcloud is signed in as.
 */
export function withIdentity(
  send: typeof fetch = fetch,
  token: (audience: string) => Promise<string> = gcloudToken,
): (request: Request) => Promise<Response> {
  const held = new Map<string, { token: Promise<string>; untilMs: number }>();
  const heldFor = (audience: string): Promise<string> => {
    const old = held.get(audience);
    if (old && Date.now() <= old.untilMs) return old.token;
    const fresh = token(audience);
    held.set(audience, { token: fresh, untilMs: Date.now() + TOKEN_TRUSTED_MS });
    // `upkeep console` runs on while its user signs in again.
    fresh.catch(() => held.delete(audience));
    return fresh;
  };
  return async (request) => {
    const { protocol, hostname, origin } = new URL(request.url);
    const isSecure = protocol === "https:";
    const bearer =
      ((isSecure || LOOPBACK_NAMES.includes(hostname)) && handedToken()) ||
      (isSecure && hostname.endsWith(".run.app") && (await heldFor(origin)));
    if (!bearer) return send(request);
    request.headers.set("Authorization", `Bearer ${bearer}`);
    return send(request, { redirect: "error" });
  };
}

function handedToken(): string {
  const token = process.env.UPKEEP_TOKEN?.trim() ?? "";
  // Left to `fetch`, the error would quote it, and a CI log would keep it.
  if (!/^[\w.~+/=-]*$/.test(token))
    throw invalid('UPKEEP_TOKEN is not a token; give the identity token alone, without "Bearer"');
  return token;
}

async function gcloudToken(audience: string): Promise<string> {
  const setting = (name: string): Promise<string> => gcloud(["config", "get", name]);
  const print = (...flags: string[]): Promise<string> =>
    gcloud(["auth", "print-identity-token", ...flags]);
  // Without the email, a job's `startedBy` would be a number.
  const printAs = (account: string): Promise<string> =>
    print(`--impersonate-service-account=${account}`, `--audiences=${audience}`, "--include-email");
  try {
    const impersonated = await setting("auth/impersonate_service_account");
    if (impersonated) return await printAs(impersonated);
    return await print().catch(async (error) => {
      // Workload identity has only access tokens, but with one an account can impersonate itself.
      const account = await setting("account");
      if (!account.endsWith(".gserviceaccount.com")) throw error;
      return printAs(account);
    });
  } catch (error) {
    throw new StatusError(
      "FAILED_PRECONDITION",
      `${messageOf(error)}\nCalling ${audience} takes an identity token. Sign in to gcloud, or put one in UPKEEP_TOKEN. In CI, the service account needs roles/iam.serviceAccountTokenCreator on itself.`,
    );
  }
}
