/**
 * The demo's data, from the vega-datasets package: airports from the Federal Aviation
 * Administration, and flights from the U.S. Bureau of Transportation Statistics.
 */
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import * as z from "zod";

export const DATA = join(
  createRequire(import.meta.url).resolve("vega-datasets"),
  "..",
  "..",
  "data",
);

const airportSchema = z.object({
  iata: z.string(),
  name: z.string(),
  city: z.string(),
  state: z.string(),
  country: z.string(),
  latitude: z.coerce.number(),
  longitude: z.coerce.number(),
});

const flightSchema = z.object({
  // The file says "2001/01/01 00:47", which is taken as UTC.
  date: z.string().transform((text) => new Date(`${text.replaceAll("/", "-").replace(" ", "T")}Z`)),
  delay: z.number(),
  distance: z.number(),
  origin: z.string(),
  destination: z.string(),
});

export type Airport = z.infer<typeof airportSchema>;
export type Flight = z.infer<typeof flightSchema>;

export function readAirports(): Airport[] {
  return z
    .array(airportSchema)
    .parse(parse(readFileSync(join(DATA, "airports.csv")), { columns: true }));
}

export function readFlights(): Flight[] {
  return z
    .array(flightSchema)
    .parse(JSON.parse(readFileSync(join(DATA, "flights-20k.json"), "utf8")));
}
