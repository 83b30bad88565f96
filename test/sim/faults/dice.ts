import { createHash } from "node:crypto";

/** Every choice of a run, from one seed. */
export class Dice {
  constructor(seed) {
    this.random = sfc32(createHash("md5").update(String(seed)).digest());
  }

  chance = (part) => part > 0 && this.random() < part;
  between = (least, most) => least + Math.floor(this.random() * (most - least + 1));
  pick = (choices) => choices[this.between(0, choices.length - 1)];
  /** As likely in each order of magnitude. */
  spread = (least, most) => least * (most / least) ** this.random();
  times = (least, most, make) =>
    Array.from({ length: this.between(least, most) }, (_, i) => make(i));
  /** For a field that may be left out. */
  maybe = (part, ...choices) => (this.chance(part) ? this.pick(choices) : undefined);
}

/** Chris Doty-Humphrey's "small fast counting" generator. A run draws some 20,000 numbers. */
function sfc32(bytes) {
  let [a, b, c, count] = [0, 4, 8, 12].map((at) => bytes.readInt32BE(at));
  return () => {
    const next = (a + b + count) | 0;
    count = (count + 1) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + next) | 0;
    return (next >>> 0) / 2 ** 32;
  };
}
