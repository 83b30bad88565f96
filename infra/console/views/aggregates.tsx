import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type {
  AggregateList,
  AggregateRow,
  AggregateView,
} from "../../../shared/totals/aggregates/query/view-schema.ts";
import { path, startJob } from "../data/api.ts";
import { useAction } from "../data/use-action.ts";
import { usePoll } from "../data/use-poll.ts";
import { Choice } from "../parts/fields.tsx";
import { When } from "../parts/figures.tsx";
import { Card, Page, Problem } from "../parts/page.tsx";
import { type Column, Table } from "../parts/table.tsx";
import { amount, distinct } from "../text/format.ts";
import { GroupBars, TimeLines } from "./aggregate-charts.tsx";

const EXAMPLE = `aggregates: {
  sales: { kind: "Order", time: "at", every: "day", measures: { total: ["sum", "price"] } },
}`;
/** By their length in hours. */
const PERIODS = { "": "All time", 6: "6 hours", 168: "7 days", 720: "30 days", 8760: "A year" };
const HOUR_MS = 3_600_000;

export function Aggregates(): VNode {
  const list = usePoll<AggregateList>("/aggregates", () => 60_000);
  const aggregates = list.data?.aggregates ?? [];
  return (
    <Page title="Aggregates" of={list}>
      {aggregates.map((each) => (
        <Aggregate key={each.name} {...each} />
      ))}
      {aggregates.length === 0 && (
        <Card title="No aggregates yet">
          <p>For totals that are kept up to date, add one to your config, and restart or deploy.</p>
          <pre>{EXAMPLE}</pre>
        </Card>
      )}
    </Page>
  );
}

function Aggregate(aggregate: AggregateList["aggregates"][number]): VNode {
  const { name, kind, every, groupBy, timeZone = "UTC" } = aggregate;
  const measures = Object.keys(aggregate.measures);
  const [measure, setMeasure] = useState(measures[0] ?? "");
  const [hours, setHours] = useState("");
  const [top, setTop] = useState("10");
  const action = useAction();
  const fromMs = (Math.floor(Date.now() / HOUR_MS) - Number(hours)) * HOUR_MS;
  const route = path`/aggregates/${name}?` + (hours && `from=${new Date(fromMs).toISOString()}&`);
  const { data, error } = usePoll<AggregateView>(
    route + path`orderBy=-${measure}&limit=${top}`,
    ({ completeUntil }) => (completeUntil ? 60_000 : 4000),
  );
  const rows = data?.rows ?? [];
  const columns: Column<AggregateRow>[] = [
    ...(every
      ? [{ name: every, cell: ({ bucket = "" }: AggregateRow) => shortened(bucket, every) }]
      : []),
    ...groupBy.map((each) => ({
      name: each,
      cell: ({ group }: AggregateRow) => (
        <span class="clipped" title={distinct(group[each])}>
          {distinct(group[each])}
        </span>
      ),
    })),
    ...measures.map(
      (each): Column<AggregateRow> => ({
        name: each,
        class: "number",
        cell: ({ values }) => amount(values[each]),
      }),
    ),
  ];
  const aside = (
    <>
      <small>
        {kind}
        {data?.completeUntil && (
          <>
            , complete until <When time={data.completeUntil} />
          </>
        )}
      </small>
      <button
        type="button"
        class="end"
        onClick={() => action.run(() => startJob("/jobs", { type: "aggregate", name }))}
      >
        Update now
      </button>
    </>
  );
  return (
    <Card title={name} aside={aside}>
      <Problem error={action.error ?? error} />
      {data?.definitionChanged && (
        <p class="notice">
          Its definition has changed. These are the old totals, until it is rebuilt.
        </p>
      )}
      <div class="fields">
        <Choice label="Measure" options={measures} value={measure} set={setMeasure} />
        {every && <Choice label="Period" options={PERIODS} value={hours} set={setHours} />}
        <Choice label="Top" options={["10", "25", "100"]} value={top} set={setTop} />
      </div>
      {rows.length > 0 && (
        <div class={every ? "stack" : "pair"}>
          {every ? (
            <TimeLines route={route} top={rows} measure={measure} timeZone={timeZone} />
          ) : (
            <GroupBars top={rows} measure={measure} />
          )}
          <Table rows={rows} columns={columns} />
        </div>
      )}
      {data && rows.length === 0 && (
        <p class="quiet">
          {data.completeUntil ? "There are no totals here." : "Its first build has yet to end."}
        </p>
      )}
    </Card>
  );
}

/** A bucket starts at a local time, so its label can stop where the zeros begin. */
function shortened(bucket: string, every: string): string {
  return bucket.slice(0, { month: 7, day: 10 }[every] ?? 16).replace("T", " ");
}
