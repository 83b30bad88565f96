/** One measure of an aggregate's top rows, as a chart. */
import type { VNode } from "preact";
import type {
  AggregateRow,
  AggregateView,
} from "../../../shared/totals/aggregates/query/view-schema.ts";
import { get, path } from "../data/api.ts";
import { usePoll } from "../data/use-poll.ts";
import { Chart } from "../parts/chart.tsx";
import { Bar } from "../parts/figures.tsx";
import { Problem } from "../parts/page.tsx";
import { amount, distinct, plain } from "../text/format.ts";

const MAX_LINES = 5;
const MAX_BARS = 10;
const MAX_POINTS = 1000;
/** Each point is a read. */
const REFRESH_MS = 300_000;

interface ChartProps {
  top: AggregateRow[];
  measure: string;
}

function nameOf({ group }: AggregateRow, otherwise: string): string {
  return Object.values(group).map(distinct).join(", ") || otherwise;
}

function numberIn({ values }: AggregateRow, measure: string): number | null {
  const number = Number(plain(values[measure]));
  return Number.isFinite(number) ? number : null;
}

/** A line over time for each of the leading groups. `route` ends where a parameter can follow. */
export function TimeLines(props: ChartProps & { route: string; timeZone: string }): VNode {
  const { route, top, measure, timeZone } = props;
  const filterOf = ({ group }: AggregateRow): string =>
    Object.entries(group)
      .map(([name, value]) => path`&group.${name}=${JSON.stringify(value)}`)
      .join("");
  const leaders = [...new Map(top.map((row) => [filterOf(row), row]))].slice(0, MAX_LINES);
  const routes = leaders.map(([filter]) => `${route}limit=${MAX_POINTS}${filter}`);
  const { data = [], error } = usePoll(
    routes.join(" "),
    () => REFRESH_MS,
    () => Promise.all(routes.map((each) => get<AggregateView>(each))),
  );
  const points = data.map(
    ({ rows }) =>
      new Map(rows.map((row) => [Date.parse(row.bucket ?? ""), numberIn(row, measure)])),
  );
  const timesMs = [...new Set(points.flatMap((line) => [...line.keys()]))].sort((a, b) => a - b);
  const lines = leaders.map(([, row], i) => ({
    name: nameOf(row, measure),
    values: timesMs.map((ms) => points[i]?.get(ms) ?? null),
  }));
  return (
    <>
      <Problem error={error} />
      <Chart label={`${measure} over time`} timesMs={timesMs} lines={lines} timeZone={timeZone} />
      {data.some(({ cursor }) => cursor) && (
        <p class="notice">The chart has only the earliest buckets. Choose a shorter period.</p>
      )}
    </>
  );
}

export function GroupBars({ top, measure }: ChartProps): VNode {
  const sizeOf = (row: AggregateRow): number => Math.abs(numberIn(row, measure) ?? 0);
  const most = Math.max(...top.map(sizeOf)) || 1;
  return (
    <ol class="bars named">
      {top.slice(0, MAX_BARS).map((row) => (
        <li key={JSON.stringify(row.group)}>
          <span>{nameOf(row, measure)}</span>
          <Bar label={nameOf(row, measure)} fraction={sizeOf(row) / most} />
          <span>{amount(row.values[measure])}</span>
        </li>
      ))}
    </ol>
  );
}
