import type { Context } from "hono";
import * as z from "zod";
import { type Json, parseJson } from "../input/json.ts";
import { validate } from "../input/validate.ts";
import { invalid } from "../runtime/status.ts";

/** A job's record holds its spec, and is an entity of at most 1 MiB. */
const MAX_BODY_BYTES = 512 * 1024;

/** The body as JSON, whatever its content type says. No body reads as `{}`. */
export async function readJson({ req }: Context, maxBytes = MAX_BODY_BYTES): Promise<Json> {
  const tooBig = (): Error =>
    invalid(`the body is too big; this route takes at most ${maxBytes} bytes`);
  if (Number(req.header("Content-Length")) > maxBytes) throw tooBig();
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of req.raw.body ?? []) {
    bytes += chunk.length;
    if (bytes > maxBytes) throw tooBig();
    chunks.push(chunk);
  }
  let text: string;
  try {
    text = new TextDecoder("utf-8", { fatal: true }).decode(Buffer.concat(chunks));
  } catch {
    throw invalid("the body is not UTF-8 text");
  }
  return text.trim() === "" ? {} : parseJson(text);
}

export function readQuery<T>({ req }: Context, schema: z.ZodType<T>): T {
  const given = Object.entries(req.queries()).map(([name, values]) => [
    name,
    values.length > 1 ? values : values[0],
  ]);
  return validate(schema, Object.fromEntries(given));
}

/** The two parts of a path segment like `name:verb`. */
export function splitVerb(segment: string): [name: string, verb: string | undefined] {
  const colon = segment.lastIndexOf(":");
  return colon < 0 ? [segment, undefined] : [segment.slice(0, colon), segment.slice(colon + 1)];
}

/** For a request that takes no fields. One that is ignored could be a `dryRun`. */
export const noFieldsSchema = z.strictObject({});

/** A whole number in a query string. */
export function countParameter(most: number): z.ZodType<number> {
  return z.preprocess(
    (text) => (/^-?\d+$/.test(String(text)) ? Number(text) : text),
    z.int().min(1).max(most),
  );
}

export const cursorParameter = z
  .base64url("not a cursor; use the one from the previous answer")
  .transform((text) => Buffer.from(text, "base64url"));
