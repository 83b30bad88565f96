/** A file as text, whichever encoding and line ends it was saved with. */
import { createReadStream } from "node:fs";
import iconv from "iconv-lite";
import { show } from "../../input/json.ts";
import { invalid, messageOf } from "../../runtime/status.ts";

const MARKS = {
  fffe0000: "utf-32le",
  "0000feff": "utf-32be",
  efbbbf: "utf-8",
  fffe: "utf-16le",
  feff: "utf-16be",
};
const PACKED = {
  "1f8b": "gzip; unpack it first",
  "504b0304": "a ZIP file or a workbook; save it as CSV",
  d0cf11e0: "a workbook; save it as CSV",
};
/** The usual legacy code page. A file in another shows by its runs of letters beyond ASCII. */
const WESTERN = "windows-1252";

export interface TextFile {
  path: string;
  encoding: string;
}

async function* bytesOf(path: string): AsyncIterable<Buffer> {
  try {
    yield* createReadStream(path);
  } catch (error) {
    throw invalid(`cannot read ${path}: ${messageOf(error)}`);
  }
}

/** Reads the whole file unless it marks its encoding. `note` is told of a guess. */
export async function openText(
  path: string,
  given: string | undefined,
  note: (line: string) => void,
): Promise<TextFile> {
  if (given !== undefined && !iconv.encodingExists(given))
    throw invalid(
      `--encoding: ${show(given)} is not an encoding; use one like utf-8, windows-1251 or shift_jis`,
    );
  let head: Buffer = Buffer.alloc(0);
  for await (head of bytesOf(path)) break;
  const startsWith = ([hex]: [string, string]): boolean =>
    head.toString("hex", 0, 4).startsWith(hex);
  const [, packed] = Object.entries(PACKED).find(startsWith) ?? [];
  if (packed) throw invalid(`the file is ${packed}`);
  const [, marked] = Object.entries(MARKS).find(startsWith) ?? [];
  const encoding = (marked !== "utf-8" && marked) || given || unmarkedUtf16(head);
  if (encoding && !/^utf-?8$/i.test(encoding)) return { path, encoding };

  const stray = await firstStray(path);
  if (!stray) return { path, encoding: "utf-8" };
  const where = `line ${stray.line} is not UTF-8`;
  if (marked || encoding || stray.mixed)
    throw invalid(`${where}, though the file otherwise is; save it again in one encoding`);
  if (stray.foreign)
    throw invalid(
      `${where}, and does not look Western European; name its code page, like --encoding windows-1251`,
    );
  note(`${where}, so the file is read as ${WESTERN}; --encoding names another.`);
  return { path, encoding: WESTERN };
}

function unmarkedUtf16(head: Buffer): string | undefined {
  const zeros = (parity: number): number =>
    head.filter((byte, i) => byte === 0 && i % 2 === parity).length;
  if (Math.max(zeros(0), zeros(1)) <= head.length / 8) return undefined;
  return zeros(1) > zeros(0) ? "utf-16le" : "utf-16be";
}

/** Where UTF-8 first fails, and what the file's other bytes look like. */
async function firstStray(
  path: string,
): Promise<{ line: number; mixed: boolean; foreign: boolean } | undefined> {
  const [strict, lenient] = [new TextDecoder("utf-8", { fatal: true }), new TextDecoder()];
  try {
    for await (const bytes of bytesOf(path)) strict.decode(bytes, { stream: true });
    strict.decode();
    return undefined;
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
  }
  let [line, found, valid, strays, inRuns] = [1, false, 0, 0, 0];
  for await (const bytes of bytesOf(path)) {
    const text = lenient.decode(bytes, { stream: true });
    if (!found) line += text.split("\ufffd", 1)[0]?.match(/\r\n?|\n/g)?.length ?? 0;
    found ||= text.includes("\ufffd");
    valid += text.match(/[^\p{ASCII}\ufffd]/gu)?.length ?? 0;
    strays += text.match(/\ufffd/g)?.length ?? 0;
    inRuns +=
      bytes
        .toString("latin1")
        .match(/\P{ASCII}{3,}/gu)
        ?.join("").length ?? 0;
  }
  const foreign = inRuns > (valid + strays) / 2;
  return { line, mixed: valid > strays || (!foreign && valid > strays / 50), foreign };
}

/** Every line end is a line feed. */
export async function* textOf({ path, encoding }: TextFile): AsyncIterable<string> {
  const decoder = iconv.getDecoder(encoding);
  let held = "";
  const tidy = (text: string): string => text.replace(/\r*\n|\r/g, "\n");
  for await (const bytes of bytesOf(path)) {
    const text = held + decoder.write(bytes);
    // A line feed may follow in the next piece. DOS ends a file with Ctrl-Z, and some writers with zeros.
    let end = text.length;
    while (end > 0 && "\r\x1a\0".includes(text.charAt(end - 1))) end--;
    held = text.slice(end);
    yield tidy(text.slice(0, end));
  }
  yield tidy(held.replaceAll("\x1a", "").replaceAll("\0", "") + (decoder.end() ?? ""));
}

/** About the first `length` characters. */
export async function headOf(file: TextFile, length: number): Promise<string> {
  let head = "";
  for await (const text of textOf(file)) {
    head += text;
    if (head.length >= length) break;
  }
  return head;
}
