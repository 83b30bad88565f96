import type { Database } from "../../datastore/calls/database.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import { Mutex } from "../../runtime/mutex.ts";
import type { Timing } from "../../runtime/retry.ts";
import { EMPTY_LEDGER, LEDGERS, type Ledger } from "./ledger.ts";
import { OverloadDetector } from "./overload-detector.ts";
import type { Settings } from "./settings.ts";

export interface Copy {
  ledger: Ledger;
  /** No later than when it was read. */
  atMs: number;
}

type Edit = (ledger: Ledger, nowMs: number) => Ledger;

/** One instance's access to the ledger. Its workers share one copy, and one write at a time. */
export class Budget {
  readonly settings: Settings;
  readonly timing: Timing;
  readonly overload = new OverloadDetector();
  #copy: Copy = { ledger: EMPTY_LEDGER, atMs: -Infinity };
  readonly #mutex = new Mutex();
  /** The write that has yet to begin, which further edits can join. */
  #next: { edits: Edit[]; done: Promise<Copy> } | undefined;

  constructor(settings: Settings, timing: Timing) {
    this.settings = settings;
    this.timing = timing;
  }

  /** A copy that is at most `maxAgeMs` old. */
  async read(db: Database, maxAgeMs: number): Promise<Copy> {
    const atMs = this.timing.clock.now();
    const ageMs = atMs - this.#copy.atMs;
    if (ageMs >= 0 && ageMs < maxAgeMs) return this.#copy;
    const ledger = (await LEDGERS.get(db, keyOf(db)))?.value ?? EMPTY_LEDGER;
    // A write that ended meanwhile may be newer than what this read saw.
    if (this.#copy.atMs < atMs || ageMs < 0) this.#copy = { ledger, atMs };
    return this.#copy.atMs > atMs ? this.#copy : { ledger, atMs };
  }

  /** `edit` must be idempotent, and returns its argument to write nothing. */
  change(db: Database, edit: Edit): Promise<Copy> {
    if (this.#next) {
      this.#next.edits.push(edit);
      return this.#next.done;
    }
    const edits = [edit];
    const done = this.#mutex.run(async () => {
      this.#next = undefined;
      let atMs = 0;
      const ledger = await LEDGERS.change({ db, ...this.timing }, keyOf(db), (old) => {
        atMs = this.timing.clock.now();
        return edits.reduce((edited, each) => each(edited, atMs), old ?? EMPTY_LEDGER);
      });
      this.#copy = { ledger, atMs };
      return this.#copy;
    });
    this.#next = { edits, done };
    return done;
  }
}

function keyOf(db: Database): Key {
  return LEDGERS.key(db, "fleet");
}
