import { Dice } from "./dice.ts";
import { STORIES } from "./stories/index.ts";
import { START_MS } from "./stories/items.ts";

/** The stories of a seed, and what they need. The first goes round in turn, so that few seeds play all. */
export function castOf(seed, among = Object.keys(STORIES)) {
  const dice = new Dice(seed);
  const turn = Math.floor(seed / among.length);
  const tell = (name, i) => ({ name, ...STORIES[name](dice, `n${i}`, START_MS, turn) });
  const first = tell(among[seed % among.length], 0);
  const second = !first.alone && dice.chance(0.5) && tell(dice.pick(among), 1);
  const stories = second && !second.alone ? [first, second] : [first];
  const config = {};
  for (const [part, settings] of stories.flatMap((story) => Object.entries(story.config ?? {})))
    config[part] = { ...config[part], ...settings };
  return {
    dice,
    stories,
    config,
    names: stories.map(({ name }) => name),
    startMs: first.startMs ?? START_MS,
    indexes: [...new Set(stories.flatMap(({ indexes = [] }) => indexes))],
  };
}
