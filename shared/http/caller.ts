/** Who a request is from, and whether a web page could have sent it. */
import * as z from "zod";
import { show } from "../input/json.ts";
import { StatusError } from "../runtime/status.ts";

const claimsSchema = z.object({
  email: z.string().max(320).optional(),
  sub: z.string().max(320).optional(),
});

/**
 * The account in the request's identity token. Cloud Run has checked that before the request gets
 * here, and may have removed its signature. Given both headers, it checks only the first.
 */
export function identityOf(headers: Headers): string | undefined {
  const token = headers.get("X-Serverless-Authorization") ?? headers.get("Authorization");
  try {
    const { email, sub } = claimsSchema.parse(
      JSON.parse(Buffer.from(token?.split(".")[1] ?? "", "base64url").toString()),
    );
    return email ?? sub;
  } catch {
    return undefined;
  }
}

function hostOf(url: string): string {
  return URL.canParse(url) ? new URL(url).host : url;
}

/** A proxy that adds the user's credentials adds them for any page that the user has open, too. */
export function checkNotFromPage({ headers, method, url }: Request): void {
  const own = new URL(url).host;
  const [origin, forwarded] = [headers.get("Origin"), headers.get("X-Forwarded-Host")];
  const refuse = (what: string): Error =>
    new StatusError("PERMISSION_DENIED", `${what} is not this server's own`);
  if (origin !== null && hostOf(origin) !== own) throw refuse(`the Origin ${show(origin)}`);
  const followsLink = method === "GET" && headers.get("Sec-Fetch-Mode") === "navigate";
  if (/^(cross|same)-site$/.test(headers.get("Sec-Fetch-Site") ?? "") && !followsLink)
    throw refuse("the page that sent this");
  // A page that points its own name at the proxy sends no Origin with a GET.
  const isBrowser = headers.get("User-Agent")?.startsWith("Mozilla/");
  if (
    isBrowser &&
    forwarded &&
    forwarded !== own &&
    !/^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/.test(forwarded)
  )
    throw refuse(`the Host ${show(forwarded)}`);
}
