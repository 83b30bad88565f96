const WINDOW_MS = 10_000;
const DAY_MS = 86_400_000;
/** Midnight in Pacific summer time, which all runs are in. */
const MIDNIGHT_MS = 7 * 3_600_000;
/** An instance whose clock is ahead begins the next day that much earlier. */
const MAX_SKEW_MS = 20_000;

const dayOf = (ms) => Math.floor((ms - MIDNIGHT_MS) / DAY_MS);

/** Holds the commits that write entities against the config's `throttle`. */
export class BudgetCheck {
  #recent = [];
  #spent = { reads: 0, writes: 0, deletes: 0 };

  constructor(world) {
    this.world = world;
  }

  /** `theirs` are those of the `mutations` that are not to Upkeep's own records. */
  count(mutations, theirs) {
    const { writesPerSecond, daily } = this.world.settings.config.throttle;
    if (this.world.weather.isPunctual) this.#checkRate(mutations.length, writesPerSecond);
    if (daily) this.#checkDays(mutations, theirs, daily);
  }

  /** At these low rates the commit itself is more than the 10% that a window may be over. */
  #checkRate(writes, writesPerSecond) {
    const nowMs = this.world.clock.now();
    const before = this.#recent.filter((at) => at.nowMs > nowMs - WINDOW_MS);
    this.#recent = [...before, { nowMs, writes }];
    const rate = before.reduce((sum, each) => sum + each.writes, 0) / (WINDOW_MS / 1000);
    if (rate > 1.1 * writesPerSecond)
      this.world.breaks(
        "one budget",
        `${rate} writes a second, with a budget of ${writesPerSecond}`,
      );
  }

  /** A commit that is held up may land in the next day, so the days so far are taken together. */
  #checkDays(mutations, theirs, daily) {
    const { clock, startMs } = this.world;
    const deletes = mutations.filter((each) => each.delete).length;
    this.#spent.deletes += deletes;
    this.#spent.writes += mutations.length - deletes;
    // A guard is made from a read that was billed.
    this.#spent.reads += theirs.filter((each) => each.baseVersion).length;
    const days = 1 + dayOf(clock.now() + MAX_SKEW_MS) - dayOf(startMs);
    for (const [kind, spent] of Object.entries(this.#spent))
      if (spent > days * daily[kind])
        this.world.breaks("one budget", `${spent} ${kind} in ${days} days of ${daily[kind]}`);
  }
}
