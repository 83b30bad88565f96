/** The most that each fault happens, as a part of its chances. */
const FAULTS = {
  "task lost": 0.2,
  "task doubled": 0.5,
  "task late": 0.4,
  "enqueue refused": 0.2,
  "enqueue reply lost": 0.2,
  "instance killed": 0.02,
  "killed after a commit": 0.25,
  "instance frozen": 0.02,
  "call refused": 0.1,
  "internal error": 0.03,
  "reply lost": 0.2,
  "commit lands late": 0.1,
  "page short": 0.5,
  "page empty": 0.3,
  overload: 0.005,
  "quota refusal": 0.005,
  "range hot": 0.05,
  "scan slow": 0.2,
  "commit too big": 1,
  "clock skewed": 0.7,
  "group limit": 1,
  "application writes": 0.8,
  "entity hot": 1,
  "job steered": 0.7,
  "onChange fails": 0.5,
};

/** The budget needs clocks that agree, and cannot answer for a write that was held up on its way. */
const UNTIMELY = ["clock skewed", "instance frozen", "commit lands late", "scan slow"];

export const FAULT_NAMES = Object.keys(FAULTS);

/**
 * Which faults a run has, and how often. Each is left out of half the runs, since one that always
 * struck would hide the others. They all end at `calmAtMs`, after which every job must finish.
 */
export class Weather {
  /** How often each struck. */
  struck = {};

  constructor(dice, clock) {
    Object.assign(this, { dice, clock, calmAtMs: clock.now() + dice.spread(20_000, 900_000) });
    this.isPunctual = dice.chance(0.15);
    this.rates = Object.fromEntries(
      Object.entries(FAULTS)
        .filter(([name]) => !(this.isPunctual && UNTIMELY.includes(name)))
        .filter(([name]) => dice.chance(name === "application writes" ? 0.8 : 0.5))
        .map(([name, most]) => [name, dice.spread(most / 5, most)]),
    );
  }

  has = (fault) => fault in this.rates;

  get calm() {
    return this.clock.now() >= this.calmAtMs;
  }

  strikes(fault) {
    if (!(fault in FAULTS)) throw new Error(`there is no fault "${fault}"`);
    return !this.calm && this.dice.chance(this.rates[fault]) && this.note(fault);
  }

  note(fault) {
    this.struck[fault] = (this.struck[fault] ?? 0) + 1;
    return true;
  }
}
