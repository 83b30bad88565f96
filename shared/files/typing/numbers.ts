/** Numbers as people write them. */
export const DECIMALS = [".", ","] as const;
export type Decimal = (typeof DECIMALS)[number];

function patternOf(point: string, others: string): RegExp {
  const gap = `[${others} '’\\u00a0\\u202f\\u2009]`;
  // In threes, or in twos before the last three as in India.
  const grouped = `[1-9]\\d{0,2}(?:${gap}\\d{3})+|[1-9]\\d?(?:${gap}\\d\\d)+${gap}\\d{3}`;
  return new RegExp(`^([-+−–]?)(${grouped}|\\d*)(?:[${point}](\\d*))?(?:[eE]([+-]?\\d{1,3}))?$`);
}

/** A double needs 17, and programs print it with up to 19 (C's %.18e). More are a decimal type's. */
const MAX_DIGITS = 19;
const CURRENCY = /^([-(]?)\p{Sc} ?| ?\p{Sc}$/u;
/** As programs print them, which is how most are. */
const BARE = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/;
const PATTERNS = { ".": patternOf(".", ","), ",": patternOf(",", ".") };

export interface Spelt {
  /** As JavaScript reads it. */
  text: string;
  whole: boolean;
  /** As a number it would lose something: 00501, 0E8, a telephone number, or $5. */
  code: boolean;
}

export function readNumber(cell: string, decimal: Decimal): Spelt | undefined {
  if (cell.length <= 15 && BARE.test(cell)) {
    const point = cell.indexOf(".");
    if (point < 0 || decimal === ".") return { text: cell, whole: point < 0, code: false };
    // A point could still part thousands.
    if (point !== cell.length - 4) return undefined;
  }
  const plain = /^[\d.,-]*$/.test(cell) ? cell : cell.normalize("NFKC").replace(CURRENCY, "$1");
  // Accountants put a negative amount in brackets, or its minus last.
  const signed = plain.replace(/^\((\d.*)\)$|^(\d.*)-$/, "-$1$2");
  const [, sign, digits = "", fraction, exponent] = PATTERNS[decimal].exec(signed) ?? [];
  if (sign === undefined || digits + (fraction ?? "") === "") return undefined;
  const text = `${sign === "" || sign === "+" ? "" : "-"}${digits.replace(/\D/g, "") || 0}${fraction ? `.${fraction}` : ""}${exponent ? `e${exponent}` : ""}`;
  const whole = fraction === undefined && exponent === undefined;
  const significant = `${digits}${fraction ?? ""}`.replace(/\D/g, "").replace(/^0+|0+$/g, "");
  const code =
    CURRENCY.test(cell) ||
    /^0\d/.test(digits) ||
    /^\d+E\d+$|^0e/.test(cell) ||
    (sign === "+" && whole && digits.length > 6) ||
    fraction === "" ||
    (!whole && significant.length > (exponent ? MAX_DIGITS : MAX_DIGITS - 2));
  return Number.isFinite(Number(text)) ? { text, whole, code } : undefined;
}

export function isMoney(cell: string): boolean {
  return CURRENCY.test(cell) && DECIMALS.some((decimal) => readNumber(cell, decimal));
}
