/** Calls the user's function on a page's entities: a bounded number at once, and for a bounded time. */
import { setImmediate } from "node:timers/promises";
import { orStatusError, StatusError } from "../../runtime/status.ts";
import type { Call, Ending, TimeLimit } from "./time-limit.ts";

const OPEN_AT_ONCE = 50;
/** A shard that is quiet for a minute is taken for dead, so slow transforms get smaller pages. */
const MAX_DECIDING_MS = 10_000;

export interface Prepared<T> {
  run(): unknown;
  /** Throws a StatusError to refuse what `run` returned. */
  accept(returned: unknown): T;
}

/** Each item's result, or the StatusError that preparing or calling it met, or undefined if there was no time for it. There is always time for the first. */
export async function callEach<Item, T>(
  limit: TimeLimit,
  items: Item[],
  prepare: (item: Item) => Prepared<T>,
): Promise<(T | StatusError | undefined)[]> {
  const endMs = performance.now() + MAX_DECIDING_MS;
  const results = items.map((): T | StatusError | undefined => undefined);
  /** The next is the last. */
  const waiting = [...items.entries()].reverse();
  const faults: unknown[] = [];
  let [open, wake] = [0, (): void => {}];

  const mayStart = (): boolean => {
    const next = waiting.at(-1);
    return (
      next !== undefined && open < OPEN_AT_ONCE && (next[0] === 0 || performance.now() < endMs)
    );
  };
  type Result = T | StatusError;
  const next = (): Call<Result> | undefined => {
    const entry = mayStart() ? waiting.at(-1) : undefined;
    if (!entry) return undefined;
    const [i, item] = entry;
    const prepared = orStatusError(() => prepare(item));
    const end = (ending: Ending<Result>): void => {
      if (ending !== "dropped") results[i] = "error" in ending ? ending.error : ending.result;
      else waiting.splice(waiting.findLastIndex(([other]) => other > i) + 1, 0, entry);
    };
    const endLater = async (ending: Promise<Ending<Result>>): Promise<void> => {
      open++;
      try {
        end(await ending);
      } catch (error) {
        faults.push(error);
      }
      open--;
      wake();
    };
    waiting.pop();
    if (prepared instanceof StatusError) return { run() {}, read: () => prepared, ended: end };
    return {
      run: prepared.run,
      read: (returned) => orStatusError(() => prepared.accept(returned)),
      ended: (ending) => (ending instanceof Promise ? endLater(ending) : end(ending)),
    };
  };

  while (faults.length === 0 && (open > 0 || mayStart())) {
    if (!mayStart())
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    await setImmediate();
    if (mayStart()) limit.batch(next);
  }
  if (faults.length > 0) throw faults[0];
  return results;
}
