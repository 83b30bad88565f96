/** The entities of most stories, with the keys and values that catch a job out. */
import { AWKWARD, at, unindexed } from "../../../support/awkward.ts";
import { DELETE } from "../model.ts";

export const START_MS = Date.parse("2026-06-01T12:00:00Z");
export const DAY_MS = 86_400_000;
const { wholeDouble, big, micros, zipped, mixedFlags, keyed } = AWKWARD;
const CARGO = { wholeDouble, big, micros, zipped, mixedFlags, keyed };
export const boxed = (i) => ["Box", 1 + (i % 3 === 0 ? i % 2 : 0), "Item", i + 1];
const KEYS = [
  (i) => ["Item", i + 1],
  (i) => ["Item", ((i + 1) * 2654435761) % 2 ** 31],
  (i) => ["Item", `tenant-000-${String(i).padStart(4, "0")}`],
  boxed,
];

export const stamp = (ms) => at(new Date(ms).toISOString().replace(".000", ""));
export const msOf = (value) => Date.parse(value?.$timestamp);
export const isItem = ({ path, properties }) => path.at(-2) === "Item" && properties !== DELETE;
export const onlyNote = ({ path, properties }) => [path, { ...properties, note: -1 }];

/** How each `format` stores a time, and reads it. What is no such time reads as NaN. */
export const FORMATS = {
  timestamp: { write: stamp, read: msOf },
  "epoch-millis": { write: (ms) => ms, read: (n) => (typeof n === "number" ? n : NaN) },
  "epoch-seconds": {
    write: (ms) => Math.floor(ms / 1000),
    read: (n) => (typeof n === "number" ? 1000 * n : NaN),
  },
  "iso-string": {
    write: (ms) => new Date(ms).toISOString(),
    read: (text) => (typeof text === "string" && text.endsWith("Z") ? Date.parse(text) : NaN),
  },
};

/** A few are big enough to be split before their first page. `ancestor` puts most under `["Box", 1]`, and the first rows also have the `extra` properties. */
export function items(dice, nowMs, { ancestor, format = "timestamp", size, extra } = {}) {
  const [least, most] = size ?? (dice.chance(0.04) ? [150, 250] : [15, 70]);
  const keyOf = ancestor ? boxed : dice.pick(KEYS);
  // A range of any one type also finds some of these in the index.
  const mostly = (value) => (dice.chance(0.85) ? value : dice.pick([null, "7", true, stamp(5)]));
  const noTimes = [null, true, format.startsWith("epoch") ? stamp(5) : 5, "soon"];
  const make = () => ({
    n: mostly(dice.between(0, 20) + (dice.chance(0.2) ? 0.5 : 0)),
    at: dice.chance(0.9)
      ? FORMATS[format].write(nowMs - DAY_MS * (dice.between(0, 12) + 0.5))
      : dice.pick(noTimes),
    group: dice.pick(["a", "a", "b", "c"]),
    size: dice.pick([1, 22, "3"]),
    blurb: unindexed("text"),
    ...(dice.chance(0.2) && { cargo: CARGO }),
  });
  const rows = dice.times(least, most, (i) => [keyOf(i), { ...make(), ...extra }]);
  let count = rows.length;
  return {
    rows: [...rows, [["Other", 1], make()]],
    /** Replaces, deletes or creates one. A key that was deleted is not used again. */
    edit: ({ path }) =>
      dice.pick([() => [path, make()], () => [path, DELETE], () => [keyOf(count++), make()]])(),
  };
}
