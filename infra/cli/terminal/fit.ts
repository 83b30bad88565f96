/** Tables that are cut down to a terminal's width. */
import { printable } from "./output.ts";

const GAP = "  ";
/** Where output is not a terminal, and COLUMNS is not set. */
const USUAL_WIDTH = 120;
/** A column that would be cut to less than this says too little to be worth showing. */
const NARROWEST = 12;

const WIDE =
  /^(?:[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{20000}-\u{3ffff}]|\p{Emoji_Presentation}|.\ufe0f)/u;

export function screenWidth(): number {
  return Math.max(
    2 * NARROWEST,
    process.stdout.columns || Number(process.env.COLUMNS) || USUAL_WIDTH,
  );
}

/** A text's characters as a reader counts them, each with the cells that it takes. */
type Glyphs = [text: string, cells: number][];

function glyphsOf(text: string, segmenter: Intl.Segmenter): Glyphs {
  const parts = /^[ -~]*$/.test(text)
    ? [...text]
    : Array.from(segmenter.segment(text), ({ segment }) => segment);
  return parts.map((part) => [part, WIDE.test(part) ? 2 : 1]);
}

function widthOf(glyphs: Glyphs): number {
  return glyphs.reduce((sum, [, cells]) => sum + cells, 0);
}

/** Padded to `width`, or cut to it with an ellipsis. */
function filled(glyphs: Glyphs, width: number): string {
  const isCut = widthOf(glyphs) > width;
  let [text, left] = ["", isCut ? width - 1 : width];
  for (const [part, cells] of glyphs) {
    if (cells > left) break;
    text += part;
    left -= cells;
  }
  return `${text}${isCut ? "…" : ""}${" ".repeat(left)}`;
}

/**
 * The first columns that have room, with the widest of them cut. The first column names its row, so
 * it is cut only if it would take over half of the width.
 */
export function fitTable(
  header: string[],
  rows: ((column: number) => string)[],
  width: number,
): { lines: string[]; columns: number } {
  const segmenter = new Intl.Segmenter();
  const columns: { cells: Glyphs[]; widest: number; width: number }[] = [];
  let spare = width + GAP.length;
  for (const [i, name] of header.entries()) {
    // A value may hold a megabyte, of which only the start can be shown.
    const cells = [name, ...rows.map((row) => row(i))].map((text) =>
      glyphsOf(printable(text.slice(0, 8 * width).toWellFormed()), segmenter).slice(0, width + 1),
    );
    const widest = cells.reduce((most, cell) => Math.max(most, widthOf(cell)), 0);
    const least = Math.min(widest, i === 0 ? Math.floor(width / 2) : NARROWEST);
    if (least + GAP.length > spare) break;
    spare -= least + GAP.length;
    columns.push({ cells, widest, width: least });
  }
  for (; spare > 0; spare--) {
    const [narrowest] = columns.filter((c) => c.width < c.widest).sort((a, b) => a.width - b.width);
    if (narrowest) narrowest.width++;
  }
  const lines = Array.from({ length: rows.length + 1 }, (_, row) =>
    columns
      .map((column) => filled(column.cells[row] ?? [], column.width))
      .join(GAP)
      .trimEnd(),
  );
  return { lines, columns: columns.length };
}
