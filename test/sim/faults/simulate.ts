import { configSchema } from "../../../shared/config/schema.ts";
import { VirtualClock } from "../../support/virtual-clock.ts";
import { madeAsync } from "./async-transforms.ts";
import { castOf } from "./cast.ts";
import { Operator } from "./operator.ts";
import { settling } from "./settle.ts";
import { fullSpeedOf, hasAsyncTransforms } from "./shares.ts";
import { Weather } from "./weather.ts";
import { World } from "./world.ts";

/** From the last fault, which is far less than the six hours after which a job gives up. */
const TIME_TO_FINISH_MS = 3_600_000;
/** For stragglers, which must change nothing. */
const AFTERMATH_MS = 60_000;
/** `cron` finds within an hour even a record that was committed late. */
const TIME_TO_TELL_MS = 4_000_000;

/** Plays one or two stories side by side, and gives the promises that were broken. */
export async function simulate(seed, sabotage = {}, among = undefined) {
  const { dice, names, stories, startMs, indexes, config: ofStories } = castOf(seed, among);
  const clock = new VirtualClock(startMs, settling());
  const weather = new Weather(dice, clock);
  const fullSpeed = fullSpeedOf(seed);
  const config = {
    ...ofStories,
    throttle: { ...throttleOf(dice, weather), ...ofStories.throttle, ...fullSpeed?.throttle },
    // It is measured in real time, so a short one would make a run depend on the machine.
    jobs: { transformTimeout: "1h", ...ofStories.jobs },
    onChange: dice.chance(0.25) ? (changed) => world.onChange(changed) : undefined,
  };
  let asyncCalls = 0;
  if (config.transforms && hasAsyncTransforms(seed))
    config.transforms = madeAsync(config.transforms, () => asyncCalls++);
  const settings = {
    config: configSchema.parse(config),
    pageSize: stories[0].pageSize ?? fullSpeed?.pageSize ?? dice.pick([3, 5, 8, 40]),
    sliceMs: fullSpeed?.sliceMs ?? dice.pick([0, 300, 30_000]),
  };
  // A story that sizes its own pages also knows how many shards it needs.
  const pace = stories[0].pageSize ? undefined : fullSpeed?.pace;
  const world = new World({ clock, dice, weather, settings, sabotage, indexes, pace });
  if (!sabotage.noCron) void world.tick();

  let playing = stories.length;
  for (const [i, { play }] of stories.entries()) {
    const model = world.modelOf(`n${i}`);
    play(model, new Operator(model))
      .catch((error) => world.breaks("it finishes", error.stack))
      .finally(() => playing--);
  }
  await runOut(world, () => playing === 0);
  await world.store.close();

  const { broken, lines, trace, jobs } = world;
  const setting = `${names.join(" and ")}${stories[0].variant ? ` (${stories[0].variant})` : ""}; ${Object.keys(weather.rates).join(", ")}`;
  const { variant } = stories[0];
  const { specs, deferredWrites, deepestSplit, readAhead } = jobs;
  const seen = { specs, deferredWrites, deepestSplit, readAhead, asyncCalls };
  const played = { names, variant, config, ...seen };
  return { broken, lines, setting, played, struck: weather.struck, trace: trace.digest("hex") };
}

function throttleOf(dice, { isPunctual }) {
  return {
    // The low rates bind, and the high ones are worth splitting for.
    writesPerSecond: dice.pick(isPunctual ? [3, 3, 5, 5000] : [30, 5000, 5000, 5000]),
    rampUp: dice.chance(0.2),
    bytesPerSecond: dice.maybe(0.06, 20_000, 1_000_000),
    requestsPerSecond: dice.maybe(0.06, 20, 500),
  };
}

async function runOut(world, haveEnded) {
  const { clock, weather, models } = world;
  const isBroken = () => world.broken.length > 0;
  const dueMs = () => Math.max(weather.calmAtMs, world.idleUntilMs) + TIME_TO_FINISH_MS;
  while (clock.now() < dueMs() && !haveEnded() && !isBroken())
    await clock.run(Math.ceil(dueMs() - clock.now()), () => haveEnded() || isBroken());
  if (!haveEnded() && !isBroken()) world.breaks("it finishes", "not an hour after the last fault");
  await clock.run(AFTERMATH_MS, isBroken);
  if (world.settings.config.onChange) {
    const all = [...models.values()];
    const isTold = () => all.every(({ untold }) => untold.size === 0);
    const untilMs = Math.max(weather.calmAtMs, clock.now()) + TIME_TO_TELL_MS;
    await clock.run(untilMs - clock.now(), () => isTold() || isBroken());
    if (!isTold() && !isBroken())
      world.breaks("onChange is told", `not of ${all.flatMap(({ untold }) => [...untold])}`);
  }
  if (!isBroken()) for (const model of models.values()) await model.checkStore();
}
