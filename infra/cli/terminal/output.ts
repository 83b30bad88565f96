/** Results go to standard output and everything else to standard error, so that a pipe gets only results. */
export const EXIT = { failed: 1, misuse: 2 };

/** Controls, line breaks, and the marks that make text run in another direction. */
const STEERING = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

export function note(line: string): void {
  process.stderr.write(`${line}\n`);
}

/** One JSON value with `--json`, and lines for people without. */
export function print(options: { json?: boolean }, result: unknown, lines: () => string[]): void {
  console.log(options.json ? printableJson(result) : lines().map(printable).join("\n"));
}

/** Keys and values are users' text, which must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(STEERING, (character) =>
    character < "\u0100" ? `\\x${hexOf(character, 2)}` : `\\u${hexOf(character, 4)}`,
  );
}

/** The same JSON value. `JSON.stringify` alone escapes only the controls below the space. */
export function printableJson(value: unknown): string {
  return JSON.stringify(value).replace(STEERING, (character) => `\\u${hexOf(character, 4)}`);
}

function hexOf(character: string, digits: number): string {
  return character.charCodeAt(0).toString(16).padStart(digits, "0");
}

export function table(rows: string[][]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths = (cells[0] ?? []).map((_, i) =>
    cells.reduce((most, row) => Math.max(most, row[i]?.length ?? 0), 0),
  );
  return cells.map((row) =>
    row
      .map((cell, i) => cell.padEnd(widths[i] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}

/** Text as one word of a command in this system's shell. */
export function shellWord(text: string): string {
  if (process.platform === "win32") return windowsWord(text);
  return /^[\w:.,=/-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** cmd.exe and PowerShell agree on double quotes, except around a few characters. Then the word is PowerShell's. */
export function windowsWord(text: string): string {
  if (/^[\w:.=/-]+$/.test(text)) return text;
  return /["$`%!]|\\$/.test(text) ? `'${text.replaceAll("'", "''")}'` : `"${text}"`;
}
