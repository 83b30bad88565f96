/** What Upkeep does to its own records: `doctor`'s experiments, and clearing those of old jobs. */
import { UNSAFE } from "../../../../shared/doctor/report.ts";
// The route loads this on demand, and a run cannot wait for a file.
import "../../../../shared/doctor/checks/index.ts";
import { cascading, forum, KINDS } from "./cascade.ts";
import { fill, inOne, whileWritten } from "./places.ts";

/** The most that `cron` takes to come back to a record. */
const TIME_TO_CLEAR_MS = 3_000_000;
/** Longer than any overload or freeze lasts. */
const TIME_TO_RECOVER_MS = 300_000;
const OF_JOBS = ["Job", "Shard", "Failure", "Undo", "Trail", "Marks", "Part"];

/** No fault may make `doctor` call a sound database unsafe, and once they have ended it finds none. */
export function doctor() {
  return {
    async play({ world }, operator) {
      const { clock, weather } = world;
      const examine = async (isWrong) => {
        const wrong = (await operator.ask("POST", "/doctor", {})).checks.find(isWrong);
        if (wrong) world.breaks("doctor is right", `${wrong.name}: ${wrong.detail}`);
      };
      await examine(({ detail }) => detail.includes(UNSAFE));
      // These two faults never end, and `doctor` rightly fails for them.
      if (weather.has("clock skewed") || weather.has("commit too big")) return;
      // Its four trial jobs need two writes a second each.
      if (world.settings.config.throttle.writesPerSecond < 8) return;
      await clock.sleep(weather.calmAtMs + TIME_TO_RECOVER_MS - clock.now());
      await examine(({ status }) => status === "failed");
    },
  };
}

/** A cascade with undo data leaves most kinds of record. After `keepFor`, none is left. */
export function cleanup(dice, namespace, nowMs) {
  const places = inOne(namespace, forum(dice, nowMs));
  const where = [["status", "=", "closed"]];
  const spec = { type: "delete", kind: "User", where, cascade: true, undoFor: "1m" };
  return {
    alone: true,
    config: { kinds: KINDS, jobs: { keepFor: "20m" } },
    async play({ world, store }, operator) {
      await fill(operator, places);
      await whileWritten(operator, places, () => operator.finish(spec, cascading));
      const untilMs = Math.max(world.clock.now(), world.weather.calmAtMs) + TIME_TO_CLEAR_MS;
      const left = async () =>
        (await store.rows(undefined, {}, "upkeep"))
          .map(({ entity }) => entity.key.path.at(-1).kind)
          .filter((kind) => OF_JOBS.includes(kind));
      while ((await left()).length > 0 && world.clock.now() < untilMs)
        await world.clock.sleep(120_000);
      const kinds = new Set(await left());
      if (kinds.size > 0) world.breaks("it finishes", `cron has not cleared ${[...kinds]}`);
    },
  };
}
