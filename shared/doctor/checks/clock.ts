import { type Finding, failed, ok, warning } from "../report.ts";
import { commitMicros, type Run } from "../run.ts";

/** Instances take turns at the budget by the clock, and need to agree this closely. */
const BUDGET_SKEW_MS = 200;
/** The most that the fault simulator has shown the other promises to survive. */
const MAX_SKEW_MS = 20_000;
const ADVICE = "Set the clock of the machine that runs Upkeep from a time server.";

/** A commit happens between its request and its reply, so only a time outside those is skew. */
export async function checkClock(run: Run): Promise<Finding> {
  const { clock } = run.engine;
  const { sentMs, micros, answeredMs } = await run.call(async () => {
    const sentMs = clock.now();
    const reply = await run.commitOnce([{ upsert: run.entity(run.key("clock"), `${sentMs}`) }]);
    return { sentMs, micros: commitMicros(reply), answeredMs: clock.now() };
  });
  if (micros === undefined)
    return warning(
      `The database gives no commit time to compare the clock with. If it is an emulator, nothing needs doing.`,
    );
  const theirsMs = Number(micros / 1000n);
  const [aheadMs, behindMs] = [sentMs - theirsMs, theirsMs - answeredMs];
  const skewMs = Math.max(aheadMs, behindMs);
  if (skewMs <= BUDGET_SKEW_MS) {
    const atMostMs = Math.max(Math.abs(aheadMs), Math.abs(behindMs));
    return ok(`The clock is within ${Math.ceil(atMostMs)} ms of Datastore's.`);
  }
  const found = `The clock is at least ${(skewMs / 1000).toFixed(1)} s ${aheadMs > 0 ? "ahead of" : "behind"} Datastore's`;
  return skewMs <= MAX_SKEW_MS
    ? warning(`${found}, so beside other instances it may briefly exceed the budget. ${ADVICE}`)
    : failed(`${found}, so a prune would measure ages from the wrong time. ${ADVICE}`);
}
