import { isDeepStrictEqual as same } from "node:util";
import { guard } from "../../../shared/datastore/calls/database.ts";
import { pathToJson } from "../../../shared/datastore/values/key-json.ts";
import { isConflict } from "../../../shared/runtime/errors.ts";
import { DELETE, idOf } from "./model.ts";

const MAX_WRITES = 60;

/**
 * Writes throughout, and above all just after a job has read. `edit(entity)` gives the
 * `[path, properties]` to write; half of all writes only change a `note`.
 */
export class Application {
  #left = MAX_WRITES;
  #pending = new Set();

  constructor(model, edit) {
    const { dice, weather } = model.world;
    Object.assign(this, { model, edit });
    const hot = dice.pick([...model.entities.keys()]);
    model.onRead = (rows) => {
      const ids = rows.map(({ entity }) => idOf(pathToJson(entity.key.path)));
      if (ids.includes(hot) && weather.has("entity hot") && this.#left > 0 && !weather.calm) {
        weather.note("entity hot");
        this.#write(hot, 1, true);
      }
      if (weather.strikes("application writes")) this.#write(dice.pick(ids), dice.between(0, 40));
    };
    void this.#potter();
  }

  async stop() {
    this.#left = 0;
    await Promise.all(this.#pending);
  }

  async #potter() {
    const { clock, dice, weather } = this.model.world;
    for (let ms = 100; this.#left > 0 && !weather.calm; ms *= 1.2) {
      await clock.sleep(ms * dice.random());
      if (weather.strikes("application writes"))
        this.#write(dice.pick([...this.model.entities.keys()]), 0);
    }
  }

  #write(id, afterMs, onlyNote) {
    if (this.#left <= 0) return;
    this.#left--;
    const writing = this.#apply(id, afterMs, onlyNote).finally(() => this.#pending.delete(writing));
    this.#pending.add(writing);
  }

  async #apply(id, afterMs, onlyNote) {
    const { entities, store, world } = this.model;
    await world.clock.sleep(afterMs);
    const entity = entities.get(id);
    if (!entity) return;
    const [path, properties] =
      onlyNote || world.dice.chance(0.5)
        ? [entity.path, { ...entity.properties, note: world.dice.between(1, 1e9) }]
        : this.edit(entity);
    // It may have to wait for a lock, and is then no longer sure what it replaces.
    const row = await store.row(path);
    // Datastore takes that for no write at all, and keeps the version.
    if (row && same(store.plain(row.entity), properties)) return;
    const mutation =
      properties === DELETE
        ? { delete: store.key(path) }
        : { [row ? "update" : "insert"]: store.entity(path, properties) };
    try {
      await store.db.commit([{ ...mutation, ...(row && guard(row.version)) }]);
    } catch (error) {
      if (isConflict(error)) return;
      throw error;
    }
    this.model.noteApplicationWrite(path, properties);
  }
}
