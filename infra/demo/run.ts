/** Runs the main jobs on real data, and checks each result against the source files. */
import { deepStrictEqual } from "node:assert";
import { parseArgs } from "node:util";
import { UpkeepClient } from "../../shared/index.ts";
import { count } from "../../shared/runtime/format.ts";
import { readAirports, readFlights } from "./dataset.ts";
import { delaysOf } from "./delays.ts";
import { startDemoStack } from "./stack.ts";

const { keep } = parseArgs({ options: { keep: { type: "boolean" } } }).values;
process.env.METADATA_SERVER_DETECTION = "none";
const starting = startDemoStack();
const airports = readAirports();
let flights = readFlights();
const { url, upkeep, stop } = await starting;
const client = new UpkeepClient({ url });

function step(title: string): void {
  console.log(`\n== ${title}`);
}

async function expectCount(
  what: string,
  expected: unknown[],
  selection = { kind: "Flight" },
): Promise<void> {
  deepStrictEqual(await client.entities.count(selection), expected.length, what);
  console.log(`ok: ${what}: ${count(expected.length)}, as in the source file`);
}

step("Import the airports and the flights, with some columns unindexed");
await upkeep("import", "Airport", "airports.csv", "--key", "iata", "--unindex", "state");
await upkeep("import", "Flight", "flights-20k.json", "--unindex", "delay,distance");
await expectCount("flights", flights);

step("Aggregate the delays by airport and day, and show the worst");
await upkeep("aggregate", "delays", "--order-by=-delay", "--limit=5", "--max-shards=4");
const delays = delaysOf(flights);

step("Prune the flights before February 2001");
const cutoff = "2001-02-01T00:00:00Z";
await upkeep("prune", "Flight", "--property", "date", "--before", cutoff, "--yes");
flights = flights.filter(({ date }) => date >= new Date(cutoff));
await expectCount("flights left", flights);
const { rows } = await client.getAggregate("delays", { limit: 10_000 });
deepStrictEqual(rows, delays);
console.log(
  `ok: all ${count(rows.length)} totals match the source file, those of the pruned flights too`,
);

step("Delete the departures from Chicago O'Hare");
await upkeep("delete", "Flight", "--where", 'origin = {"$key": ["Airport", "ORD"]}', "--yes");
flights = flights.filter(({ origin }) => origin !== "ORD");
await expectCount("flights left", flights);

step("Index the airports' state, so that queries can see it");
const texan = { kind: "Airport", where: [["state", "=", "TX"]] };
await expectCount("airports found in Texas, before", [], texan);
await upkeep("backfill", "Airport", "--index", "state");
await expectCount(
  "airports found in Texas, after",
  airports.filter(({ state }) => state === "TX"),
  texan,
);

step("Delete Atlanta's airport with its flights");
const printed = await upkeep(
  "delete",
  "--keys",
  '["Airport", "ATL"]',
  "--cascade",
  "--undo-for",
  "1d",
  "--yes",
);
await expectCount(
  "flights left",
  flights.filter(({ origin, destination }) => origin !== "ATL" && destination !== "ATL"),
);

step("Undo that");
await upkeep("jobs", "undo", /\(job (\w+)\)/.exec(printed)?.[1] ?? "");
const [airport] = await client.entities.lookup({ keys: [["Airport", "ATL"]] });
deepStrictEqual(
  airport?.properties,
  airports.find(({ iata }) => iata === "ATL"),
);
const stored: string[] = [];
for (let cursor: string | undefined, more = true; more; ) {
  const page = await client.entities.query({ kind: "Flight", limit: 10_000, cursor });
  stored.push(...page.entities.map(({ properties }) => JSON.stringify(properties)));
  ({ cursor, more } = page);
}
const spelt = flights.map(({ date, delay, destination, distance, origin }) =>
  JSON.stringify({
    date: { $timestamp: date.toISOString().replace(".000", "") },
    delay,
    destination: { $key: ["Airport", destination] },
    distance,
    origin: { $key: ["Airport", origin] },
  }),
);
deepStrictEqual(stored.sort(), spelt.sort());
console.log(
  `ok: the airport is back, and the ${count(stored.length)} flights left are just those of the source file, value for value`,
);

if (keep) {
  console.log(`\nThe stack stays up until Ctrl-C. Its console is at ${url}/console`);
  console.log(`To give it commands: npx upkeep jobs --url ${url}`);
} else {
  stop();
}
