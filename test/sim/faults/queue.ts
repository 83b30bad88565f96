import { fault } from "../../support/calls.ts";

/** After this a task is sent again, and its worker is not stopped. */
const DEADLINE_MS = 90_000;

/** Cloud Tasks on a bad day. Tasks overtake each other, since each takes its own time. */
export class SimulatedQueue {
  #names = new Set();

  constructor(world) {
    this.world = world;
  }

  enqueue(worker, name, body, atMs = 0) {
    const { weather } = this.world;
    if (weather.strikes("enqueue refused")) throw fault("UNAVAILABLE");
    if (!this.#names.has(name) && !weather.strikes("task lost")) {
      void this.#deliver(worker, body, atMs);
      if (weather.strikes("task doubled")) void this.#deliver(worker, body, atMs);
    }
    this.#names.add(name);
    if (weather.strikes("enqueue reply lost")) throw fault("DEADLINE_EXCEEDED");
  }

  /** Takes over from an earlier deployment. Resolves once each of its tasks has been answered. */
  inherit({ names, tasks }) {
    for (const name of names) this.#names.add(name);
    return Promise.all(tasks.map(({ worker, body, atMs }) => this.#deliver(worker, body, atMs)));
  }

  async #deliver(worker, body, atMs) {
    const { clock, dice, weather, request } = this.world;
    const delayMs = weather.strikes("task late") ? dice.spread(100, 200_000) : dice.between(5, 80);
    await clock.sleep(Math.max(0, atMs - clock.now()) + delayMs);
    for (let backoffMs = 1000; ; backoffMs = Math.min(2 * backoffMs, 60_000)) {
      const answer = await Promise.race([
        request("POST", `/${worker}`, body),
        clock.sleep(DEADLINE_MS),
      ]);
      if (answer?.status === 200) return;
      await clock.sleep(backoffMs);
    }
  }
}
