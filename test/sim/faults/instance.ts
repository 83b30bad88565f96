import { FUNCTIONS } from "../../../functions/catalog.ts";
import { createEngine } from "../../../functions/environment.ts";
import { Database } from "../../../shared/datastore/calls/database.ts";
import { gate } from "../../support/calls.ts";
import { watchingReadAhead } from "./read-ahead.ts";

export const TARGET = { projectId: "sim", databaseId: "" };
export const MODULES = new Map();
for (const [name, load] of Object.entries(FUNCTIONS)) MODULES.set(name, await load());

/**
 * One process of a real function, with its own clock and its own view of the budget. It reaches
 * the world only through calls and sleeps, so it can die or freeze on either side of each.
 */
export class Instance {
  dead = false;
  #died = gate();
  #app;

  constructor(world, name) {
    const { clock, dice, weather, store, queue, settings, sabotage } = world;
    this.world = world;
    const skewMs = weather.strikes("clock skewed")
      ? dice.pick([-1, 1]) * dice.spread(100, 20_000)
      : dice.between(-50, 50);
    const remote =
      (answer, method) =>
      async (...request) => {
        await this.#wait(dice.between(2, 20));
        try {
          return await answer(...request);
        } finally {
          if (method === "commit" && weather.strikes("killed after a commit")) this.die();
          await this.#wait(dice.between(2, 20));
        }
      };
    const rpc = Object.fromEntries(
      Object.keys(store.rpc).map((method) => [
        method,
        remote((...request) => store.answer(method, ...request), method),
      ]),
    );
    Object.assign(rpc, watchingReadAhead(rpc, world.jobs.noteReadAhead));
    const own = { now: () => Math.round(clock.now() + skewMs), sleep: (ms) => this.#wait(ms) };
    const engine = createEngine({
      ...settings,
      db: new Database({ ...rpc, ...sabotage.rpc?.(rpc) }, TARGET, own),
      tasks: { enqueue: remote((...task) => queue.enqueue(...task)) },
      clock: own,
      random: dice.random,
      log: (severity, message) => world.log(`${name}: ${severity} ${message}`),
    });
    this.#app = MODULES.get(name).app({ ...engine, ...sabotage.engine?.(engine) });
  }

  /** The answer of an instance that has died is Cloud Run's 503. */
  fetch(request) {
    const answering = async () => {
      const response = await this.#app.fetch(request);
      return { status: response.status, body: await response.json() };
    };
    return Promise.race([answering(), this.#died]);
  }

  die() {
    this.dead = true;
    this.#died.open({ status: 503 });
  }

  async #wait(ms) {
    const { clock, dice, weather } = this.world;
    await clock.sleep(ms + (weather.strikes("instance frozen") ? dice.spread(5000, 200_000) : 0));
    if (weather.strikes("instance killed")) this.die();
    if (this.dead) await gate();
  }
}
