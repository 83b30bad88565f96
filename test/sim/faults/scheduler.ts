import { isDeepStrictEqual as same } from "node:util";

/** Cloud Scheduler for one schedule. It repeats a tick until it is answered, and may send it twice. */
export class Scheduler {
  /** The latest tick that has been sent. */
  latestMs = -Infinity;
  /** How many ticks were answered as started. */
  started = 0;

  constructor(world, schedule) {
    Object.assign(this, { world, schedule });
  }

  /** Gives the tick's run, which every delivery must agree on. */
  async deliver(tickMs, lateMs) {
    const { clock, dice, weather } = this.world;
    await clock.sleep(tickMs + lateMs - clock.now());
    this.latestMs = Math.max(this.latestMs, tickMs);
    const delaysMs = weather.strikes("task doubled") ? [0, dice.spread(1, 5000)] : [0];
    const runs = await Promise.all(delaysMs.map((ms) => this.#send(tickMs, ms)));
    if (!same(runs[0], runs.at(-1)))
      this.world.breaks("exactly once", `one tick had the runs ${JSON.stringify(runs)}`);
    if (runs[0].outcome === "started") this.started++;
    return runs[0];
  }

  async #send(tickMs, afterMs) {
    const { clock, request } = this.world;
    const headers = { "X-CloudScheduler-ScheduleTime": new Date(tickMs).toISOString() };
    await clock.sleep(afterMs);
    for (let backoffMs = 1000; ; backoffMs = Math.min(2 * backoffMs, 30_000)) {
      const { status, body } = await request("POST", "/cron", { schedule: this.schedule }, headers);
      if (status === 200) return body;
      await clock.sleep(backoffMs);
    }
  }
}
