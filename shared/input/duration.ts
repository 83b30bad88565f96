import * as z from "zod";
import { invalid } from "../runtime/status.ts";
import { show } from "./json.ts";
import { checked } from "./validate.ts";

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const MAX_DAYS = 36_500;

export function durationMs(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?)([smhd])$/.exec(text) ?? [];
  const unitMs = UNIT_MS[unit];
  if (unitMs === undefined) {
    throw invalid(`${show(text)} is not a duration; use a number and s, m, h or d, like "30d"`);
  }
  const ms = Math.round(Number(amount) * unitMs);
  if (ms > MAX_DAYS * 86_400_000) {
    throw invalid(`${show(text)} is too long; use at most "${MAX_DAYS}d"`);
  }
  return ms;
}

export const durationSchema = checked(z.string(), durationMs);
