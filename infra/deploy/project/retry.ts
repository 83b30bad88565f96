/** Waits out the refusals that pass by themselves. gcloud has only words for them, so they are known by those. */
import type { Clock } from "../../../shared/runtime/clock.ts";
import { hasStatus, messageOf, StatusError } from "../../../shared/runtime/status.ts";

/** Google says that a grant usually takes two minutes to arrive, and can take seven or more. */
const PATIENCE_MS = 10 * 60_000;
const BACKOFF_MS = { first: 2000, most: 30_000 };

/** By what is waited for. */
const PASSING: Record<string, RegExp> = {
  "the build account's role to arrive":
    /could not resolve source|storage\.objects\.get|missing required IAM permissions/i,
  "a new service account to be known": /service account.*(does not exist|not found)/i,
  "a new API or role to take effect": /has not been used|propagate/i,
  "a rate limit to pass": /RESOURCE_EXHAUSTED|HTTPError 429|Too Many Requests|per minute/i,
  "another change of the policy to end": /concurrent policy changes/i,
};
/** Limits on an amount, which can come with the code of a limit on a rate. */
const LASTING = /Maximum number of service accounts on project|Quota violated/i;

export interface Waiting {
  clock: Clock;
  /** Takes a line of progress. */
  report(line: string): void;
}

function awaitedAfter(error: unknown): string | undefined {
  const words = `${hasStatus(error, "RESOURCE_EXHAUSTED") ? error.status : ""} ${messageOf(error)}`;
  if (LASTING.test(words)) return undefined;
  return Object.entries(PASSING).find(([, sign]) => sign.test(words))?.[0];
}

function minutesAndSeconds(ms: number): string {
  return new Date(ms).toISOString().slice(14, 19).replace(/^0/, "");
}

export async function withRetries<T>(
  act: () => Promise<T>,
  { clock, report }: Waiting,
): Promise<T> {
  const startMs = clock.now();
  for (let backoffMs = BACKOFF_MS.first; ; backoffMs = Math.min(2 * backoffMs, BACKOFF_MS.most)) {
    try {
      return await act();
    } catch (error) {
      const awaited = awaitedAfter(error);
      if (!awaited) throw error;
      const waitedMs = clock.now() - startMs;
      if (waitedMs >= PATIENCE_MS)
        throw new StatusError(
          "DEADLINE_EXCEEDED",
          `waited ${PATIENCE_MS / 60_000} minutes for ${awaited}; deploy again to go on from here\n${messageOf(error)}`,
        );
      const [waited, most] = [waitedMs, PATIENCE_MS].map(minutesAndSeconds);
      report(`  waiting for ${awaited} (${waited} of at most ${most})`);
      await clock.sleep(Math.min(backoffMs, PATIENCE_MS - waitedMs));
    }
  }
}
