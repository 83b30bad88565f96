import { configSchema } from "../../../shared/config/schema.ts";
import { VirtualClock } from "../../support/virtual-clock.ts";
import { Dice } from "./dice.ts";
import { Model } from "./model.ts";
import { Operator } from "./operator.ts";
import { settling } from "./settle.ts";
import { STORIES } from "./stories/index.ts";
import { Weather } from "./weather.ts";
import { World } from "./world.ts";

/** From the last fault, which is far less than the six hours after which a job gives up. */
const TIME_TO_FINISH_MS = 3_600_000;
/** For stragglers, which must change nothing. */
const AFTERMATH_MS = 60_000;
/** `cron` finds within an hour even a record that was committed late. */
const TIME_TO_TELL_MS = 4_000_000;

/** Plays one or two stories side by side, and gives the promises that were broken. */
export async function simulate(seed, sabotage = {}, among = Object.keys(STORIES)) {
  const [clock, dice] = [new VirtualClock(undefined, settling()), new Dice(seed)];
  const weather = new Weather(dice, clock);
  const names = dice.times(1, 2, () => dice.pick(among));
  const stories = names.map((name, i) => STORIES[name](dice, `n${i}`, clock.now()));
  const part = (name) => Object.assign({}, ...stories.map(({ config }) => config?.[name]));
  const settings = {
    config: configSchema.parse({
      // The low rates bind, and the high ones are worth splitting for.
      throttle: {
        writesPerSecond: dice.pick(weather.isPunctual ? [3, 3, 5, 5000] : [30, 5000, 5000, 5000]),
        rampUp: dice.chance(0.2),
      },
      onChange: dice.chance(0.25) ? (changed) => world.onChange(changed) : undefined,
      ...Object.fromEntries(
        ["kinds", "transforms", "aggregates", "migrations"].map((name) => [name, part(name)]),
      ),
    }),
    pageSize: dice.pick([3, 5, 8, 40]),
    sliceMs: dice.pick([0, 300, 30_000]),
  };
  const world = new World({ clock, dice, weather, settings, sabotage });
  if (!sabotage.noCron) void world.tick();

  let playing = stories.length;
  for (const [i, { play }] of stories.entries()) {
    const model = new Model(world, `n${i}`);
    play(model, new Operator(model))
      .catch((error) => world.breaks("it finishes", error.stack))
      .finally(() => playing--);
  }
  const isBroken = () => world.broken.length > 0;
  await clock.run(weather.calmAtMs + TIME_TO_FINISH_MS - clock.now(), () => !playing || isBroken());
  if (playing > 0 && !isBroken()) world.breaks("it finishes", "not an hour after the last fault");
  await clock.run(AFTERMATH_MS, isBroken);
  const untold = () => [...world.models.values()].flatMap((model) => [...model.untold]);
  if (settings.config.onChange) {
    const untilMs = Math.max(weather.calmAtMs, clock.now()) + TIME_TO_TELL_MS;
    await clock.run(untilMs - clock.now(), () => untold().length === 0 || isBroken());
    if (untold().length > 0 && !isBroken()) world.breaks("onChange is told", `not of ${untold()}`);
  }
  if (!isBroken()) for (const model of world.models.values()) await model.checkStore();
  await world.store.close();

  const { broken, lines, trace } = world;
  const setting = `${names.join(" and ")}; ${Object.keys(weather.rates).join(", ")}`;
  return { broken, lines, names, setting, struck: weather.struck, trace: trace.digest("hex") };
}
